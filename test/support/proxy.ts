import { once } from "node:events";
import { connect, createServer } from "node:net";
import { setTimeout } from "node:timers/promises";
import { onTestFinished } from "vitest";
import { Random } from "../../src/simulate/random.js";

// These shares of the chunks are choices: a short run meets many delays and a few stalls.
const DELAYED_SHARE = 0.4;
const STALLED_SHARE = 0.02;

/**
 * A loopback proxy that keeps its address while the server behind it restarts. Connections wait until `forwardTo` names a
 * server. With a `seed`, it delays, stalls and cuts them, and half of the cuts leave the server's side open but silent.
 */
export async function startProxy(seed) {
  const counts = { connections: 0, delays: 0, stalls: 0, cuts: 0 };
  const sockets = new Set();
  const waiting = [];
  let port = 0;

  async function carry(client) {
    const random = seed === undefined ? undefined : new Random(1000 * seed + counts.connections);
    counts.connections++;
    const server = keep(connect(port, "127.0.0.1").setNoDelay());
    let left = random ? Math.ceil(300 + 120_000 * random.uniform() ** 2) : Infinity;
    const silent = random?.uniform() < 0.5;
    const pump = async (from, to) => {
      for await (const chunk of from.iterator({ destroyOnReturn: false })) {
        const draw = random?.uniform() ?? 1;
        if (draw < DELAYED_SHARE) {
          const stalls = draw < STALLED_SHARE;
          counts[stalls ? "stalls" : "delays"]++;
          await setTimeout(stalls ? random.uniform(100, 400) : random.uniform(1, 10));
        }
        if (left <= 0) return;
        const passed = chunk.subarray(0, left);
        left -= chunk.length;
        if (passed.length < chunk.length || left === 0) counts.cuts++;
        await new Promise((written) => to.write(passed, written));
        if (left <= 0) return;
      }
    };
    await Promise.race([pump(client, server), pump(server, client)]).catch(() => {});
    client.destroy();
    if (!(silent && left <= 0)) server.destroy();
  }

  function keep(socket) {
    sockets.add(socket);
    return socket.on("error", () => {}).on("close", () => sockets.delete(socket));
  }

  const proxy = createServer({ noDelay: true }, (client) =>
    port ? carry(keep(client)) : waiting.push(keep(client)),
  );
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    proxy.close();
    for (const socket of sockets) socket.destroy();
  });
  return {
    url: `ws://127.0.0.1:${proxy.address().port}`,
    counts,
    forwardTo(url) {
      port = url ? Number(new URL(url).port) : 0;
      if (port) waiting.splice(0).forEach(carry);
    },
  };
}
