import { useComputed, useSignal } from "@preact/signals";
import type { JSX } from "preact";
import { shortNumber } from "../../figures/figure.js";
import type { EventOf } from "../../typescript/index.js";
import { Action } from "../common/action.js";
import { clockText, lengthUnit } from "../common/text.js";
import { may } from "../state/access.js";
import type { StreamInfo } from "../state/connection.js";
import { useLatest } from "../state/latest.js";
import { type PanelProps, Section } from "./parts.js";
import { ChangeActions } from "./planned-change.js";

/** Chosen to fill a screen of the panel. */
const MAX_LISTED_CHANGES = 20;

interface Field {
  name: string;
  label: string;
  /** The values to choose from, with their words. A field without them takes a number. */
  choices?: [value: unknown, words: string][];
  /** What the tracker has estimated, where the setting is not given. */
  estimate?: number | null;
}

function segmentationFields(stream: StreamInfo, channels: number): Field[] {
  const choices = Array.from({ length: channels }, (_, index): [unknown, string] => [
    stream.channels?.[index] ?? index,
    stream.channels?.[index] ?? `Channel ${index}`,
  ]);
  const ofImage: Field[] = [
    {
      name: "segmenter",
      label: "Method",
      choices: [
        ["auto", "Automatic"],
        ["network", "Network"],
        ["threshold", "Threshold"],
      ],
    },
    {
      name: "polarity",
      label: "Cells are",
      choices: [
        [null, "Automatic"],
        ["bright", "Bright"],
        ["dark", "Dark"],
      ],
    },
  ];
  const estimate = stream.status.value?.calibration?.cell_radius;
  return [
    ...(channels > 0 ? ofImage : []),
    ...(channels > 1
      ? [
          {
            name: "channel",
            label: "Channel",
            choices: [[null, "Automatic"] as [unknown, string], ...choices],
          },
        ]
      : []),
    { name: "cell_radius", label: `Cell radius, ${lengthUnit(stream)}`, estimate },
    { name: "min_area", label: "Smallest cell, pixels" },
    { name: "max_area", label: "Largest cell, pixels" },
  ];
}

function trackingFields(stream: StreamInfo): Field[] {
  const { step, max_distance } = stream.status.value?.calibration ?? {};
  return [
    { name: "step", label: `Usual move, ${lengthUnit(stream)}`, estimate: step },
    { name: "max_distance", label: `Farthest move, ${lengthUnit(stream)}`, estimate: max_distance },
    { name: "max_gap", label: "Frames that may miss a cell" },
    {
      name: "divisions",
      label: "Cells divide",
      choices: [
        [true, "Yes"],
        [false, "No"],
      ],
    },
    {
      name: "when_behind",
      label: "When tracking is behind",
      choices: [
        ["queue", "Track all"],
        ["skip", "Skip frames"],
      ],
    },
  ];
}

export function SettingsPanel({ session }: PanelProps): JSX.Element {
  const { stream, view } = session;
  const { remote, status } = stream;
  const revision = useComputed(() => status.value?.settings_revision ?? 0);
  const load = () =>
    Promise.all([remote.settings(), remote.query("settingChanges", { limit: MAX_LISTED_CHANGES })]);
  const [current, history] = useLatest(() => (revision.value >= 0 ? load : undefined), 0) ?? [];
  const changes = useSignal<Record<string, unknown>>({});
  if (!current) return <Section title="Settings">Loading…</Section>;

  const set = (name: string, value: unknown): void => {
    const { [name]: _, ...others } = changes.value;
    changes.value = value === (current.settings[name] ?? null) ? others : { ...others, [name]: value };
  };
  const row = (field: Field): JSX.Element => {
    const { name } = field;
    const value = name in changes.value ? changes.value[name] : current.settings[name];
    return (
      <SettingRow
        key={name}
        field={field}
        value={value ?? null}
        isChanged={name in changes.value}
        set={(to) => set(name, to)}
      />
    );
  };
  const ofSegmentation = stream.shape ? segmentationFields(stream, view?.channels.length ?? 0) : [];
  const isChanged = Object.keys(changes.value).length > 0;
  const discard = (): void => {
    changes.value = {};
  };
  return (
    <>
      {ofSegmentation.length > 0 && (
        <Section title="Finding the cells">
          {current.model && <p>A taught network finds the cells. Choosing a method here replaces it.</p>}
          {ofSegmentation.map(row)}
        </Section>
      )}
      {may("control") && isChanged && (
        <Section title="Your change" aside={<Action label="Discard" run={discard} />}>
          <ChangeActions
            session={session}
            change={{ settings: changes.value }}
            previewed={ofSegmentation.some(({ name }) => name in changes.value)}
            onApplied={discard}
          />
        </Section>
      )}
      <Section title="Following them from frame to frame">
        {trackingFields(stream).map(row)}
        <p class="quiet">
          {may("control")
            ? "An empty field is estimated from the frames. A change takes effect only when you apply it."
            : "Changing a setting needs a token with the role “control”."}
        </p>
      </Section>
      {!!history?.items.length && (
        <Section title="Earlier changes">
          {history.items.map((change) => (
            <p key={change.offset} title={`${change.author}, ${clockText(change.time)}`}>
              From frame {change.t}: {describeChange(change)}
            </p>
          ))}
        </Section>
      )}
    </>
  );
}

function describeChange({ changes, model }: EventOf<"settings">): string {
  const parts = Object.entries(changes).map(([name, value]) => `${name} = ${value ?? "automatic"}`);
  return parts.join(", ") || (model ? "a taught network" : "no taught network");
}

interface RowProps {
  field: Field;
  value: unknown;
  isChanged: boolean;
  set(value: unknown): void;
}

function SettingRow({
  field: { name, label, choices, estimate },
  value,
  isChanged,
  set,
}: RowProps): JSX.Element {
  const id = `setting-${name}`;
  // A channel may have been chosen by its number, and is offered by its name.
  const found = choices?.findIndex(([own]) => own === value) ?? -1;
  const chosen = found < 0 && typeof value === "number" ? value + 1 : found;
  return (
    <div class={isChanged ? "setting changed" : "setting"}>
      <label for={id}>
        {label} <code>{name}</code>
      </label>
      {choices ? (
        <select
          id={id}
          disabled={!may("control")}
          value={chosen}
          onChange={({ currentTarget }) => set(choices[Number(currentTarget.value)][0])}
        >
          {choices.map(([, words], index) => (
            <option key={words} value={index}>
              {words}
            </option>
          ))}
        </select>
      ) : (
        <NumberInput
          id={id}
          value={value as number | null}
          placeholder={estimate ? `about ${shortNumber(estimate)}` : "automatic"}
          set={set}
        />
      )}
    </div>
  );
}

/** Keeps the text as it is typed, so that "0." or "1.0" is not rewritten on the way to "0.5" or "1.05". */
function NumberInput({
  value,
  set,
  ...shown
}: {
  id: string;
  placeholder: string;
  value: number | null;
  set(value: unknown): void;
}): JSX.Element {
  const typed = useSignal("");
  const numberOf = (text: string): number | null => (text === "" ? null : Number(text));
  return (
    <input
      {...shown}
      type="number"
      min={0}
      step="any"
      disabled={!may("control")}
      value={numberOf(typed.value) === value ? typed.value : (value ?? "")}
      onInput={({ currentTarget }) => {
        typed.value = currentTarget.value;
        set(numberOf(currentTarget.value));
      }}
    />
  );
}
