import type { Settings } from "../settings/settings.ts";

/** When to send a heartbeat, and when silence means that the peer is down. */
export function heartbeatTiming(settings: Settings): { heartbeatMs: number; silenceMs: number } {
  const silenceMs = settings.get("HBTTL") * 1000;
  return { heartbeatMs: Math.min(settings.get("HBInterval") * 1000, silenceMs / 3), silenceMs };
}
