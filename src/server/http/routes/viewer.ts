import { readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import * as z from "zod";
import { flag, whole } from "../../../../protocol/queries.js";
import { chartsSchema, viewParameters } from "../../../../protocol/view.js";
import { FORMAT_NAMES } from "../../../formats/results/export.js";
import { download } from "./download.js";
import { Content, type Route, route } from "./route.js";

/** The page may load nothing from other origins, and no site may show it in a frame. */
const CONTENT_SECURITY_POLICY =
  "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'";

function pageFile(path: string, file: string, type: string): Route {
  return route({
    method: "GET",
    path,
    role: "public",
    summary: `The viewer's ${file}`,
    returns: type,
    async answer() {
      const bytes = await readFile(createRequire(import.meta.url).resolve(`#viewer/${file}`));
      return new Content(`${type}; charset=utf-8`, bytes, {
        "content-security-policy": CONTENT_SECURITY_POLICY,
        "referrer-policy": "no-referrer",
      });
    },
  });
}

export const VIEWER_ROUTES = [
  pageFile("/", "index.html", "text/html"),
  pageFile("/main.js", "main.js", "text/javascript"),
  pageFile("/main.css", "main.css", "text/css"),
  route({
    method: "GET",
    path: "/streams/{stream}/view",
    role: "observe",
    summary:
      "One frame with its outlines and tails, cut down to what a screen shows; see View in protocol/view.ts",
    parameters: viewParameters,
    returns: "application/msgpack",
    answer: async ({ stream, parameters }) =>
      new Content("application/msgpack", await stream().reader.view(parameters)),
  }),
  route({
    method: "GET",
    path: "/streams/{stream}/charts",
    role: "observe",
    summary: "Counts over the whole movie, and the paths of some tracks that live at t",
    parameters: z.strictObject({ t: whole.optional(), paths: flag.optional() }),
    returns: chartsSchema,
    answer: ({ stream, parameters }) => stream().reader.charts(parameters.t, parameters.paths),
  }),
  route({
    method: "GET",
    path: "/streams/{stream}/export/{format}",
    role: "observe",
    summary: "What is committed so far, as a file. A format that is a folder comes as a ZIP",
    parameters: z.strictObject({ format: z.enum(FORMAT_NAMES) }),
    returns: "application/octet-stream",
    answer: ({ stream, parameters }) => download(stream(), parameters.format),
  }),
];
