// Many subscribers to one stream's tracks, the first of which never reads. They count commits without decoding them.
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
    const own = received.push(0) - 1;
    socket.on("message", (bytes: Buffer) => {
      if (bytes.subarray(0, 128).includes("commit")) received[own]++;
    });
  }
}
process.on("message", () => process.send?.(Math.min(...received)));
process.on("disconnect", () => process.exit());
process.send?.("ready");
