import { spawn } from "node:child_process";

const OPENERS: Partial<Record<NodeJS.Platform, string[]>> = {
  darwin: ["open"],
  win32: ["rundll32", "url.dll,FileProtocolHandler"],
};

export function viewerUrl(serverUrl: string, stream?: string): string {
  return `${serverUrl.replace(/^ws/, "http")}/${stream ? `#stream=${encodeURIComponent(stream)}` : ""}`;
}

/** Tries to open a URL. It fails silently where there is no browser, so callers should print the URL too. */
export function openInBrowser(url: string): void {
  const [command, ...args] = OPENERS[process.platform] ?? ["xdg-open"];
  spawn(command, [...args, url], { stdio: "ignore", detached: true })
    .on("error", () => {})
    .unref();
}
