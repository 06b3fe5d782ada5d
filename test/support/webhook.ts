import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { onTestFinished } from "vitest";

/** A webhook on loopback. `answer` gives the status for each request in turn, or nothing to leave it unanswered. */
export async function startWebhook(answer = () => 200) {
  const hook = { requests: 0, posts: [], answer };
  const server = createServer(async (request, response) => {
    const body = JSON.parse(await text(request));
    const status = hook.answer(hook.requests++);
    if (status === 200) hook.posts.push({ ...body, headers: request.headers });
    if (status) response.writeHead(status).end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  hook.url = `http://127.0.0.1:${server.address().port}/topic`;
  hook.alerts = () => hook.posts.flatMap(({ alerts }) => alerts);
  return hook;
}
