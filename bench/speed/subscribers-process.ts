// Opens many subscriptions to one stream's tracks. The first never reads, and the others count commits. They look
// for the type near the start of each message, since decoding would take processor time from the server.
import { once } from "node:events";
import WebSocket from "ws";
import { encode, SUBPROTOCOL } from "../../protocol/codec.js";

const [url, stream, count] = process.argv.slice(2);
const received: number[] = [];
for (let i = 0; i < Number(count); i++) {
  const socket = new WebSocket(url, SUBPROTOCOL);
  await once(socket, "message");
  socket.send(encode({ type: "subscribe", streams: [stream], topics: ["tracks"] }));
  if (i === 0) socket.pause();
  else {
    const own = received.length;
    received.push(0);
    socket.on("message", (bytes: Buffer) => {
      if (bytes.subarray(0, 128).includes("commit")) received[own]++;
    });
  }
}
process.on("message", () => process.send?.(Math.min(...received)));
process.on("disconnect", () => process.exit());
process.send?.("ready");
