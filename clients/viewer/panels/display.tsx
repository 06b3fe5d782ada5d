import { useComputed } from "@preact/signals";
import type { JSX } from "preact";
import { MAX_TAIL_FRAMES, type Shades } from "../../../protocol/view.js";
import { shortNumber } from "../../figures/figure.js";
import { Action } from "../common/action.js";
import { hiddenIn, limitsIn } from "../image/layers.js";
import { may } from "../state/access.js";
import { field } from "../state/address.js";
import { SHORTCUTS } from "../state/keys.js";
import { useLatest } from "../state/latest.js";
import { channelColour } from "../state/palette.js";
import { DEFAULT_TAIL_FRAMES } from "../state/session.js";
import { PANEL_PAUSE_MS, type PanelProps, Section } from "./parts.js";

/**
 * A contrast slider reaches above the frame's highest value by this share of its range, so that an image can
 * be dimmed.
 */
const SLIDER_HEADROOM = 0.25;
/** Chosen to be finer than the slider's width in pixels. */
const SLIDER_STEPS = 500;
/** The limits are kept in the address. Rounding them to this many digits keeps it short. */
const LIMIT_DIGITS = 6;

/** Below 1, faint structures become brighter. This changes only the display. */
const GAMMA = { min: 0.2, max: 2, step: 0.05 };

function Slider({
  label,
  value,
  min,
  max,
  step = 1,
  set,
}: {
  label: string;
  value: number;
  min: number;
  max: number;
  step?: number;
  set(value: number): void;
}): JSX.Element {
  return (
    <label class="slider">
      <span>{label}</span>
      <input
        type="range"
        min={min}
        max={max}
        step={step}
        value={value}
        onInput={({ currentTarget }) => set(currentTarget.valueAsNumber)}
      />
      <output>{shortNumber(value)}</output>
    </label>
  );
}

function setter<T>(setting: { value: T }, value: T): () => void {
  return () => {
    setting.value = value;
  };
}

export function DisplayPanel({ session: { view, stream } }: PanelProps): JSX.Element {
  const by = field.colour.value;
  const version = useComputed(() => `${stream.status.value?.revision} ${stream.status.value?.t === null}`);
  const choices = useLatest(
    () =>
      version.value
        ? async () => (await stream.remote.colouring(Number.MAX_SAFE_INTEGER, "speed")).choices
        : undefined,
    PANEL_PAUSE_MS,
  );
  return (
    <>
      {view?.channels.map((shades, channel, { length }) => (
        <Channel
          key={channel}
          name={stream.channels?.[channel] ?? `Channel ${channel}`}
          channel={channel}
          count={length}
          shades={shades}
        />
      ))}
      {!!view?.channels.length && (
        <Section title="Faint detail">
          <Slider
            label="Gamma"
            value={field.gamma.value ?? 1}
            {...GAMMA}
            set={(gamma) => setter(field.gamma, gamma === 1 ? undefined : gamma)()}
          />
        </Section>
      )}
      <Section title="Overlay">
        <div class="actions">
          <Action label="By track" pressed={by === undefined} run={setter(field.colour, undefined)} />
          <Action label="By lineage" pressed={by === "lineage"} run={setter(field.colour, "lineage")} />
          <Action label="By state" pressed={by === "state"} run={setter(field.colour, "state")} />
          <select
            aria-label="Colour by a feature"
            value={by !== "state" && choices?.includes(by ?? "") ? by : ""}
            onChange={({ currentTarget }) => setter(field.colour, currentTarget.value || undefined)()}
          >
            <option value="">By a feature…</option>
            {choices
              ?.filter((name) => name !== "state")
              .map((name) => (
                <option key={name} value={name}>
                  {name}
                </option>
              ))}
          </select>
        </div>
        <div class="actions">
          <Action
            label="Outlines"
            pressed={field.outlines.value !== "off"}
            run={setter(field.outlines, field.outlines.value ? undefined : "off")}
          />
          <Action
            label="Numbers"
            hint="Track numbers, which show when the cells are far enough apart"
            pressed={field.numbers.value !== "off"}
            run={setter(field.numbers, field.numbers.value ? undefined : "off")}
          />
        </div>
        <Slider
          label="Tails"
          value={field.tail.value ?? DEFAULT_TAIL_FRAMES}
          min={0}
          max={MAX_TAIL_FRAMES}
          set={(tail) => setter(field.tail, tail)()}
        />
        <p class="quiet">Dashed outlines are provisional, and solid ones are final. ◆ marks a division.</p>
      </Section>
      <Section title="Keys">
        <dl class="keys">
          {SHORTCUTS.filter(({ role }) => !role || may(role)).flatMap(({ shown, does }) => [
            <dt key={shown}>{shown}</dt>,
            <dd key={does}>{does}</dd>,
          ])}
        </dl>
      </Section>
    </>
  );
}

function Channel({
  name,
  channel,
  count,
  shades,
}: {
  name: string;
  channel: number;
  count: number;
  shades: Shades;
}): JSX.Element {
  const hidden = hiddenIn(field.hide.value);
  const all = limitsIn(field.limits.value);
  const [low, high] = all[channel] ?? [shades.low, shades.high];
  const min = Math.min(low, shades.least);
  const max = Math.max(high, shades.most + SLIDER_HEADROOM * (shades.most - shades.least));
  const step = (max - min) / SLIDER_STEPS || 1;
  const setLimits = (limits?: number[]): void => {
    const texts = Array.from(
      { length: count },
      (_, one) =>
        (one === channel ? limits : all[one])?.map((at) => Number(at.toPrecision(LIMIT_DIGITS))).join(",") ??
        "",
    );
    field.limits.value = texts.some(Boolean) ? texts.join(";") : undefined;
  };
  const shown = !hidden.includes(channel);
  const others = hidden.filter((one) => one !== channel);
  return (
    <Section
      title={name}
      aside={<span class="swatch" style={{ background: channelColour(channel, count) }} />}
    >
      <Slider
        label="Black"
        value={low}
        min={min}
        max={max}
        step={step}
        set={(at) => setLimits([Math.min(at, high - step), high])}
      />
      <Slider
        label="White"
        value={high}
        min={min}
        max={max}
        step={step}
        set={(at) => setLimits([low, Math.max(at, low + step)])}
      />
      <div class="actions">
        <Action
          label="Shown"
          pressed={shown}
          run={setter(field.hide, (shown ? [...others, channel] : others).join(",") || undefined)}
        />
        <Action
          label="Auto contrast"
          pressed={!all[channel]}
          run={() => setLimits(all[channel] ? undefined : [low, high])}
        />
      </div>
    </Section>
  );
}
