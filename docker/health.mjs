// Exits with 0 if this container's server is healthy, whether or not it speaks TLS.
import http from "node:http";
import https from "node:https";
import { text } from "node:stream/consumers";

const target = {
  host: "127.0.0.1",
  port: process.env.CELLWIRE_HEALTH_PORT ?? 8765,
  path: "/healthz",
  // The certificate is for the server's public name, and nothing secret is sent.
  rejectUnauthorized: false,
  signal: AbortSignal.timeout(8000),
};

function ask(client) {
  return new Promise((resolve, reject) => client.get(target, resolve).on("error", reject));
}

try {
  const response = await ask(http).catch(() => ask(https));
  console.log((await text(response)).trim());
  process.exit(response.statusCode === 200 ? 0 : 1);
} catch (error) {
  console.log(`the server does not answer: ${error.message}`);
  process.exit(1);
}
