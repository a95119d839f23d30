import type { Overview } from "../../src/overview/overview.ts";

/** Something that an operator with full access can do with one POST. */
export interface Action {
  label: string;
  path: string;
  body?: object;
  /** What to say once it has worked. */
  done: string;
  /** Present if the operator must agree first. `choice` is a switch that goes in the body. */
  confirm?: { question: string; effect: string; choice?: { field: string; label: string; initial: boolean } };
}

/** What can be done with a connection in its present state. */
export function connectionActions(
  { id, kind, target, transmission, mirror, verify }: Overview["connections"][number],
): Action[] {
  const sending = `targets/${encodeURIComponent(target)}/transmission`;
  const actions: Action[] = [];
  if (transmission === "paused" || transmission === "stopped") {
    const verb = transmission === "paused" ? "resume" : "start";
    actions.push({
      label: "Resume",
      path: `${sending}/${verb}`,
      done: `Transmission to ${target} is resumed.`,
    });
  } else {
    actions.push({
      label: "Pause",
      path: `${sending}/pause`,
      done: `Transmission to ${target} is paused.`,
      confirm: {
        question: `Pause transmission to ${target}?`,
        effect:
          "This holds every connection to that target. Until you resume, new changes exist on this server alone.",
      },
    });
  }
  if (mirror.state === "paused") {
    actions.push({
      label: "Resume mirror",
      path: `connections/${id}/mirror/resume`,
      done: "The mirror is resumed.",
    });
  }
  if (kind === "replica" && verify.state === "idle" && mirror.state === "idle") {
    actions.push({
      label: "Verify",
      path: `connections/${id}/verify`,
      done: "The verify has begun. It changes nothing.",
    });
  }
  return actions;
}

/** What can be done with a replica in its present state. */
export function replicaActions({ source, state }: Overview["replicas"][number]): Action[] {
  const body = { sourceId: source.id };
  if (state === "restore required") return [];
  if (state === "paused") {
    return [{
      label: "Resume",
      path: "target/resume",
      body,
      done: `Changes from ${source.name} are applied again.`,
    }];
  }
  return [{
    label: "Pause",
    path: "target/pause",
    body,
    done: `The replicas from ${source.name} hold still.`,
    confirm: {
      question: `Pause the replicas from ${source.name}?`,
      effect: "They hold still, as for a backup, and fall behind their source until you resume.",
    },
  }];
}

/** What can be done with a monitor in its present state. */
export function monitorActions({ name, failedOverAt, addresses }: Overview["monitors"][number]): Action[] {
  const path = `monitors/${encodeURIComponent(name)}`;
  const failOver: Action = {
    label: "Fail over",
    path: `${path}/failover`,
    done: `This server now stands in for ${name}.`,
    confirm: {
      question: `Take over from ${name}?`,
      effect:
        "This server takes the source's addresses, runs the failover scripts and refuses the source's " +
        "changes. What the source has not sent is left behind, and going back needs a restore.",
      choice: {
        field: "force",
        label: "Force: even if the source still answers or the replica is not consistent",
        initial: false,
      },
    },
  };
  const failBack: Action = {
    label: "Fail back",
    path: `${path}/failback`,
    done: `${name} may have its addresses again.`,
    confirm: {
      question: `Give ${name} its identity back?`,
      effect:
        "This server gives up the addresses and runs the failback scripts. No data is copied: what was " +
        "written here reaches the source only by RESTORE.",
      choice: { field: "remonitor", label: "Go on monitoring the source", initial: true },
    },
  };
  if (failedOverAt === null) return [failOver];
  return addresses.some(({ state }) => state !== "moved") ? [failOver, failBack] : [failBack];
}
