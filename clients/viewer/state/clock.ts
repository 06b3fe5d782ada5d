import { signal } from "@preact/signals";

/** The server's clock, less this computer's, in seconds. */
let offset = 0;
/** An HTTP date has whole seconds, so a smaller difference says nothing. */
const MIN_OFFSET_SECONDS = 2;

/** The time on the server, in Unix seconds. It moves once a second. */
export const serverTime = signal(Date.now() / 1000);
setInterval(() => {
  serverTime.value = Date.now() / 1000 + offset;
}, 1000);

/** A phone's clock may differ from the server's, which would make every frame look old. */
export function setClockBy(response: Response): void {
  const difference = (Date.parse(response.headers.get("date") ?? "") - Date.now()) / 1000;
  offset = Math.abs(difference) > MIN_OFFSET_SECONDS ? difference : 0;
}
