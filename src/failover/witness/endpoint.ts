import { SmError } from "../../errors/sm_error.ts";

/** The URL of an etcd endpoint that was typed as `host`, `host:port` or a URL. Throws `badParameter`. */
export function parseEndpoint(text: string): string {
  const bare = text.trim();
  const url = URL.parse(bare.includes("://") ? bare : `http://${bare}`);
  if (!url || !/^https?:$/.test(url.protocol) || url.href !== `${url.origin}/`) {
    // The text is not repeated, as it may hold a password.
    throw new SmError(
      "badParameter",
      "Give each witness endpoint as host:port, http://host:port or https://host:port, with no user or path",
    );
  }
  return /:\d+\/?$/.test(bare) ? url.origin : `${url.origin}:2379`;
}
