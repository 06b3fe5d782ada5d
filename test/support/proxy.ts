import { once } from "node:events";
import { connect, createServer } from "node:net";
import { setTimeout } from "node:timers/promises";
import { onTestFinished } from "vitest";
import { Random } from "../../src/simulate/random.js";

/**
 * A loopback address that stays while servers come and go behind it; connections wait for the next `leadTo`. With a
 * `seed`, it delays, stalls and cuts them, and after half of the cuts the server's end stays open in silence.
 */
export async function startProxy(seed) {
  const counts = { connections: 0, delays: 0, stalls: 0, cuts: 0 };
  const sockets = new Set();
  const waiting = [];
  let port = 0;

  async function carry(near) {
    const random = seed === undefined ? undefined : new Random(1000 * seed + counts.connections);
    counts.connections++;
    const far = keep(connect(port, "127.0.0.1").setNoDelay());
    let left = random ? Math.ceil(300 + 120_000 * random.uniform() ** 2) : Infinity;
    const silent = random?.uniform() < 0.5;
    const pump = async (from, to) => {
      for await (const chunk of from.iterator({ destroyOnReturn: false })) {
        const luck = random?.uniform() ?? 1;
        if (luck < 0.4) {
          const stalls = luck < 0.02;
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
    await Promise.race([pump(near, far), pump(far, near)]).catch(() => {});
    near.destroy();
    if (!(silent && left <= 0)) far.destroy();
  }

  function keep(socket) {
    sockets.add(socket);
    return socket.on("error", () => {}).on("close", () => sockets.delete(socket));
  }

  const proxy = createServer({ noDelay: true }, (near) =>
    port ? carry(keep(near)) : waiting.push(keep(near)),
  );
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    proxy.close();
    for (const socket of sockets) socket.destroy();
  });
  return {
    url: `ws://127.0.0.1:${proxy.address().port}`,
    counts,
    leadTo(url) {
      port = url ? Number(new URL(url).port) : 0;
      if (port) waiting.splice(0).forEach(carry);
    },
  };
}
