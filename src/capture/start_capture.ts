import { SmError } from "../errors/sm_error.ts";
import { assetPath } from "../native/assets.ts";
import { showPath, toBytePath } from "../native/byte_path.ts";
import { describeErrno, Errno } from "../native/errno.ts";

function adviceFor(step: string, errno: number): string {
  if (step === "take the device" && errno === Errno.EBUSY) {
    return "It or a part of it is mounted, or held by swap, LVM, RAID or a program. Release it first";
  }
  return 'Run "sm doctor" to check this machine';
}

/** Starts a capture process, which outlives this one. Resolves once capture is on. A device needs a `link`. */
export async function startCapture(stateFolder: string, path: string, link?: string): Promise<void> {
  const args = link ? ["device", stateFolder, path, link] : ["folder", stateFolder, path];
  const { success, stderr } = await new Deno.Command(assetPath("sm-capture"), { args, stdin: "null" })
    .output();
  if (success) return;
  const output = new TextDecoder().decode(stderr).trim();
  const [, errno, step] = output.match(/^(\d+) (.*)$/) ?? [];
  const cause = step
    ? `could not ${step}: ${describeErrno(+errno)}`
    : `ended at its start${output && `: ${output}`}`;
  throw new SmError(
    "io",
    `Cannot protect ${showPath(toBytePath(path))}: capture ${cause}. ${adviceFor(step, +errno)}.`,
  );
}
