import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type Command, Option } from "commander";
import {
  Producer,
  type Command as StageCommand,
  subscribe,
  TrackPicture,
} from "../../../clients/typescript/index.js";
import { Microscope } from "../../simulate/microscope.js";
import { SAMPLE_NAMES, type SampleName } from "../../simulate/sample/sample.js";
import { openInBrowser, viewerUrl } from "../support/browser.js";
import { MAX_PORT, positiveNumber, wholeNumber } from "../support/options.js";
import { pacer } from "../support/pace.js";
import { interrupted, print, say, showStatus } from "../support/terminal.js";
import { FollowDemo } from "./demo-follow.js";
import { type DemoSource, sampleSource } from "./demo-sample.js";
import { SteerDemo } from "./demo-steer.js";
import { TEXT_LOG } from "./serve.js";

const STREAM = "demo";
// The scene is made up for the demo. Its pixel size is that of a 6.5 µm camera pixel behind a 10× objective.
const SCENE = { shape: [512, 640], scale: [0.65, 0.65] };

interface Options {
  port: number;
  data?: string;
  frames: number;
  fps: number;
  seed: number;
  follow?: boolean;
  steer?: number;
  sample?: SampleName;
  open?: boolean;
}

export function addDemo(program: Command): void {
  program
    .command("demo")
    .description("track a simulated microscope live, and print the server's URL")
    .option("--port <number>", "the port to listen on, or 0 for any free port", wholeNumber(MAX_PORT), 0)
    .option("--data <dir>", "the folder in which to keep the stream (default: a temporary folder)")
    .option("--frames <number>", "how many frames to take", wholeNumber(), 300)
    .option("--fps <number>", "how many frames to take per second", positiveNumber, 10)
    .option("--seed <number>", "another number gives another movie", wholeNumber(), 1)
    .addOption(
      new Option("--sample <name>", "track the true labels of this simulated organism")
        .choices(SAMPLE_NAMES)
        .conflicts("follow"),
    )
    .option("--follow", "move the stage to keep a cell in the centre, with moves that come 3 frames late")
    .addOption(
      new Option(
        "--steer <degrees>",
        "steer the cells by lighting their fronts; 0 is to the right, and 90 is up",
      )
        .argParser(wholeNumber(360))
        .conflicts(["follow", "sample"]),
    )
    .option("--open", "open the viewer in a browser, and keep running until Ctrl-C")
    .action(async (options: Options) => {
      const data = options.data ?? (await mkdtemp(join(tmpdir(), "cellwire-demo-")));
      try {
        const { serve } = await import("../../server/serve.js");
        const server = await serve({ data, port: options.port, logger: TEXT_LOG });
        await runDemo(server.url, options).finally(() => server.close());
      } finally {
        if (!options.data) await rm(data, { recursive: true, force: true, maxRetries: 3 });
      }
    });
}

function microscopeSource(seed: number, following?: FollowDemo): DemoSource {
  const microscope =
    following?.microscope ??
    new Microscope({ seed, ...SCENE, radius: 6.5, cycle: 100, drift: [0.03, -0.06] });
  const obey = (command: StageCommand): void => {
    if (command.kind === "move") microscope.moveStage(command.position);
  };
  return {
    producerOptions: following?.producerOptions ?? {
      ...SCENE,
      unit: "µm",
      channels: ["nuclei"],
      onCommand: obey,
    },
    acquire: () => microscope.acquire().frame,
  };
}

async function runDemo(
  url: string,
  { frames, fps, seed, follow, steer, sample, open }: Options,
): Promise<void> {
  let stopped = false;
  const interruption = interrupted().then(() => {
    stopped = true;
  });
  await print(url);
  say(`watch it at ${viewerUrl(url, STREAM)}`);
  if (open) openInBrowser(viewerUrl(url, STREAM));

  const picture = new TrackPicture(STREAM, { frames: 1 });
  const following = follow ? new FollowDemo(seed) : undefined;
  const sentAt = new Map<number, number>();
  const lineage = (): string => {
    const daughters = [...picture.tracks.values()].filter(({ parent_track_id }) => parent_track_id > 0);
    return `${picture.tracks.size} tracks, ${daughters.length / 2} divisions`;
  };
  const watching = subscribe(url, { streams: [STREAM], topics: ["tracks", "provisional"] }).forEach(
    (event) => {
      picture.apply(event);
      if (event.type === "commit") sentAt.delete(event.t);
      if (event.type !== "provisional") return;
      const latency = Math.round(performance.now() - (sentAt.get(event.t) ?? 0));
      showStatus(
        `frame ${event.t + 1}/${frames}: ${event.cells.length} cells, ${lineage()}, result in ${latency} ms${following?.describe(event) ?? ""}`,
      );
    },
  );

  const steering = steer === undefined ? undefined : new SteerDemo(seed, steer);
  const source = steering ?? (sample ? sampleSource(sample, seed) : microscopeSource(seed, following));
  const producer = new Producer(url, STREAM, source.producerOptions);
  const turn = pacer(fps);
  let taken = 0;
  for (; taken < frames && !stopped; taken++) {
    const frame = source.acquire();
    await turn();
    sentAt.set(frame.t, performance.now());
    await producer.send(frame);
    await (following ?? steering)?.prepareFrameAfter(frame.t, producer);
  }
  await Promise.all([producer.end(), watching]);
  say(`done: ${taken} frames, ${lineage()}${(following ?? steering)?.summary() ?? ""}`);
  // In a script, nobody is there to stop it.
  if (!(open || process.stdout.isTTY) || stopped) return;
  say("the viewer is still running; stop it with Ctrl-C");
  await interruption;
}
