// Asks a service every 50 ms, for at most five minutes, and prints the time and the answer when it changes.
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

const [host, port] = Deno.args;
let last = "";
for (let count = 0; count < 6000; count++) {
  const socket = connect(Number(port), host).setEncoding("utf8").on("error", () => socket.destroy());
  socket.on("data", (answer: string) => answer !== last && console.log(Date.now(), last = answer));
  setTimeout(() => socket.destroy(), 500);
  await sleep(50);
}
