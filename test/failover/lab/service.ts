// Answers each connection with this machine's name and the content of a file.
import { readFileSync } from "node:fs";
import { createServer } from "node:net";

const [port, name, file] = Deno.args;
createServer((socket) =>
  socket.on("error", () => socket.destroy()).end(`${name} ${readFileSync(file, "utf8")}`)
)
  .listen(Number(port), "::", () => console.log("listening"));
