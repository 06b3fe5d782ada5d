import { openFramesOf } from "../../protocol/earlier.js";
import type { Body } from "../../protocol/events.js";
import type { Rule } from "../../protocol/feedback.js";
import type { Stage } from "../../protocol/requests.js";
import { isSupersedable } from "../../protocol/supersede.js";
import { gridOf } from "../core/grid.js";
import type { Header } from "../core/header.js";
import { checkRules } from "./check.js";
import { type FollowMemory, follow } from "./follow.js";
import { type Renaming, renameIn } from "./rename.js";
import { familyIn, type PendingCommand, type RuleFrame, type Scene } from "./scene.js";
import { darken, type StimulateMemory, stimulate } from "./stimulate.js";
import { type TriggerMemory, triggerOnCommit, triggerOnWindow } from "./trigger.js";

/** A stream's rules with all that they remember, as it is stored. */
export interface FeedbackState {
  nextCommand: number;
  active: Active[];
  /** The newest frame that the rules have seen. */
  now: Scene["now"] & { arrived: number; stage?: Stage };
  /** The longer of the recent pauses between frames, in seconds. */
  pause: number;
}

interface Active {
  rule: Rule;
  memory: FollowMemory & TriggerMemory & StimulateMemory;
}

/** What one frame, or the stream's end, brought. `arrived` is the frame's Unix time at the server. */
export interface Results {
  provisional?: Body<"provisional">;
  arrived: number;
  commits: Body<"commit">[];
  ended: boolean;
}

/** A command outlives this many pauses between frames, and this many seconds, unless its rule has a `ttl`. */
const TTL_PAUSES = 5;
const MIN_TTL = 30;
/** The pause that is assumed until one has been seen. */
const FIRST_PAUSE = 300;

/** Turns a stream's results into commands. */
export class Feedback {
  readonly state: FeedbackState;
  readonly #header: Header;
  #issued: Body<"command">[] = [];

  constructor(header: Header, state?: FeedbackState) {
    this.#header = header;
    this.state = state ?? { nextCommand: 1, active: [], now: { t: -1, seconds: 0, arrived: 0 }, pause: 0 };
  }

  get rules(): Rule[] {
    return this.state.active.map(({ rule }) => rule);
  }

  /** Adds or replaces a rule, for the frames after `since`. `withDescendants` looks into the committed lineage. */
  set(rule: Rule, since: number, withDescendants: (tracks: number[]) => number[]): Body<"command">[] {
    checkRules([rule, ...this.rules.filter(({ id }) => id !== rule.id)], this.#header);
    const commands = this.remove(rule.id);
    const [tracks = [], roots = []] =
      rule.kind === "follow" ? [[], rule.track ? [rule.track] : []] : [rule.tracks, rule.lineages];
    const family = [...new Set([...roots, ...withDescendants(roots)])];
    // A move comes first, since masks allow for it.
    this.state.active[rule.kind === "follow" ? "unshift" : "push"]({
      rule,
      memory: { since, tracks, family },
    });
    return commands;
  }

  remove(id: string): Body<"command">[] {
    for (const active of this.state.active) if (active.rule.id === id) this.#darken(active);
    this.state.active = this.state.active.filter(({ rule }) => rule.id !== id);
    return this.#issued.splice(0);
  }

  /** Returns whether the rules themselves have changed. */
  rename(renaming: Renaming): boolean {
    const before = JSON.stringify(this.rules);
    for (const active of this.state.active) active.rule = renameIn(active.rule, active.memory, renaming);
    return JSON.stringify(this.rules) !== before;
  }

  react({ provisional, arrived, commits, ended }: Results): Body<"command">[] {
    // After a restart the newest frame is tracked again, and must not be acted on again.
    const fresh = provisional && provisional.t > this.state.now.t ? provisional : undefined;
    if (fresh) this.#advanceClock(fresh, arrived);
    const window = fresh && openFramesOf(fresh);
    let nextStage = this.state.now.stage;
    for (const active of this.state.active) {
      const { rule, memory } = active;
      const steer = (shots: RuleFrame[]): void => {
        const scene = this.#scene(rule, shots, nextStage);
        if (rule.kind === "follow") nextStage = follow(rule, memory, scene) ?? nextStage;
        if (rule.kind === "stimulate") stimulate(rule, memory, scene);
      };
      if (window && rule.on !== "committed") {
        if (rule.kind === "trigger") triggerOnWindow(rule, memory, this.#scene(rule, window));
        else steer(window);
      }
      for (const commit of commits) {
        if (rule.kind === "trigger") triggerOnCommit(rule, memory, this.#scene(rule, [commit]));
        else if (rule.on === "committed" && !ended) steer([commit]);
        memory.family = [...familyIn(memory.family, [commit])];
      }
      if (ended) this.#darken(active);
    }
    const issued = this.#issued.splice(0);
    return issued.filter(
      (command) =>
        !isSupersedable(command) ||
        command === issued.findLast(({ rule, kind }) => rule === command.rule && kind === command.kind),
    );
  }

  #advanceClock({ t, time, stage }: Body<"provisional">, arrived: number): void {
    const { now, pause } = this.state;
    if (now.t >= 0) this.state.pause = Math.max(arrived - now.arrived, 0.9 * pause);
    this.state.now = { t, seconds: time ?? arrived, arrived, stage };
  }

  #darken({ rule, memory }: Active): void {
    if (rule.kind === "stimulate") darken(rule, memory, this.#scene(rule, []));
  }

  #scene(rule: Rule, shots: RuleFrame[], nextStage?: Stage): Scene {
    const { t, seconds, arrived } = this.state.now;
    const issue = (draft: PendingCommand): number => {
      const alwaysSafe = draft.kind === "withdraw" || (draft.kind === "stimulate" && draft.mask.length === 0);
      const ttl = alwaysSafe
        ? null
        : (rule.ttl ?? Math.ceil(Math.max(MIN_TTL, TTL_PAUSES * (this.state.pause || FIRST_PAUSE))));
      const id = this.state.nextCommand++;
      this.#issued.push({
        type: "command",
        id,
        rule: rule.id,
        t,
        ttl,
        expires: ttl && arrived + ttl,
        ...draft,
      });
      return id;
    };
    const { settings } = this.#header;
    return { shots, grid: gridOf(this.#header), settings, now: { t, seconds }, nextStage, issue };
  }
}
