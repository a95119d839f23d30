import type { VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import type { Action } from "./actions.ts";

interface Props {
  action: Action;
  /** Gets the action to carry out, with the operator's choice in its body, or nothing if it is called off. */
  answer(agreed?: Action): void;
}

/** Asks before a risky action. Enter and Escape both call it off. */
export function Confirmation({ action, answer }: Props): VNode {
  const { question, effect, choice } = action.confirm!;
  const dialog = useRef<HTMLDialogElement>(null);
  const box = useRef<HTMLInputElement>(null);
  useLayoutEffect(() => dialog.current!.showModal(), []);
  const agree = (): void =>
    answer({ ...action, body: { ...action.body, ...choice && { [choice.field]: box.current!.checked } } });
  return (
    <dialog class="panel" ref={dialog} aria-labelledby="question" onClose={() => answer()}>
      <h3 id="question">{question}</h3>
      <p>{effect}</p>
      {choice && (
        <label class="choice">
          <input type="checkbox" ref={box} defaultChecked={choice.initial} />
          {choice.label}
        </label>
      )}
      <div class="buttons">
        <button type="button" autofocus onClick={() => answer()}>Cancel</button>
        <button type="button" class="danger" onClick={agree}>{action.label}</button>
      </div>
    </dialog>
  );
}
