import { mustRun } from "./run.ts";
import type { TempFolder } from "./temp_folder.ts";

/** The password of each of the {@link privateAccounts}. */
export const PASSWORD = "pä:ss word";

/** A command prefix under which only these accounts exist. The machine's own files are never written. */
export async function privateAccounts(folder: TempFolder): Promise<string[]> {
  const hash = (await mustRun(["openssl", "passwd", "-6", "-stdin"], { stdin: PASSWORD })).trim();
  const users = ["root", "admin", "primary", "watcher", "both", "outsider", "expired", "locked", "blank"];
  const hashOf = (user: string) => user === "blank" ? "" : user === "locked" ? `!${hash}` : hash;
  const files = {
    passwd: users.map((user, i) =>
      `${user}:x:${i && 5000 + i}:${user === "primary" ? 900 : i && 100}::/:/bin/sh`
    ),
    shadow: users.map((user) => `${user}:${hashOf(user)}:19000:::::${user === "expired" ? 1 : ""}:`),
    group: [
      "root:x:0:",
      "users:x:100:",
      "dtadmin:x:900:admin,both,expired,locked,blank",
      "dtmon:x:901:watcher,both",
    ],
    "pam.d/sm": ["auth required pam_unix.so nullok", "account required pam_unix.so"],
    "pam.d/other": ["auth required pam_deny.so"],
  };
  for (const [name, lines] of Object.entries(files)) folder.write(name, `${lines.join("\n")}\n`);
  const script =
    'for name in passwd shadow group pam.d; do mount --bind "$0/$name" "/etc/$name"; done; exec "$@"';
  return ["unshare", "--mount", "--propagation", "private", "sh", "-ec", script, folder.path];
}
