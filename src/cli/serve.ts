import { startServer } from "../server/start_server.ts";
import { stateFolder } from "../store/state_folder.ts";
import { parseListen } from "./listen_option.ts";
import { type Invocation, UsageError } from "./subcommand.ts";

/** `sm serve`. */
export async function run({ value }: Invocation): Promise<number> {
  const [listen, certificate, key] = ["listen", "cert", "key"].map((name) => value(name));
  if (key !== undefined && certificate === undefined) throw new UsageError("--key needs --cert");
  const options = {
    stateFolder: stateFolder(value("state-dir")),
    listen: listen === undefined ? undefined : parseListen(listen),
    certificate: certificate === undefined ? undefined : { certificate, key: key ?? certificate },
  };
  const signalled = Promise.withResolvers<string>();
  for (const signal of ["SIGTERM", "SIGINT"] as const) {
    let count = 0;
    Deno.addSignalListener(signal, () => {
      signalled.resolve(signal);
      // A wrapper may pass on a signal that the terminal has also sent, so two are not yet impatience.
      if (++count < 3) return;
      console.error("sm: Stopped at once. The next start recovers as it does after a crash.");
      Deno.exit(1);
    });
  }
  const { server, stopped } = await startServer(options);
  signalled.promise.then((signal) => server.shutdown(`received ${signal}`));
  await stopped;
  return 0;
}
