import { useComputed } from "@preact/signals";
import type { JSX } from "preact";
import { Action } from "../common/action.js";
import { field } from "../state/address.js";
import { useLatest } from "../state/latest.js";
import type { Session } from "../state/session.js";
import { SmallPicture } from "./small-picture.js";

/** The longer side of a side view, in canvas pixels. */
const SIDE = 400;
/** The shortest time between two loads of a side view, which keeps them from slowing the main image. */
const PAUSE_MS = 400;

/** For a volume: the plane slider, and two side views through the selected cell or the middle of the screen. */
export function Depth({ session }: { session: Session }): JSX.Element | null {
  const { shape = [] } = session.stream;
  if (shape.length < 3 || shape[0] < 2) return null;
  const z = field.z.value;
  return (
    <div class="depth">
      <div class="plane">
        <label>
          Plane
          <input
            type="range"
            min={0}
            max={shape[0] - 1}
            value={z ?? Math.floor(shape[0] / 2)}
            onInput={({ currentTarget }) => {
              field.z.value = currentTarget.valueAsNumber;
            }}
          />
        </label>
        <Action
          label="All planes"
          hint="Show the brightest plane at each pixel"
          pressed={z === undefined}
          run={() => {
            field.z.value = z === undefined ? Math.floor(shape[0] / 2) : undefined;
          }}
        />
      </div>
      <SideView session={session} axis="y" />
      <SideView session={session} axis="x" />
    </div>
  );
}

function SideView({ session, axis }: { session: Session; axis: "y" | "x" }): JSX.Element {
  const { remote, shape = [], scale = [1, 1, 1] } = session.stream;
  const [across, along] = axis === "y" ? [1, 2] : [2, 1];
  const at = useComputed(() => {
    const wanted = session.selected.value?.[axis] ?? field[axis].value ?? shape[across] / 2;
    return Math.max(0, Math.min(shape[across] - 1, Math.round(wanted)));
  });
  const frame = useComputed(() => session.view && `${session.view.t} ${session.view.offset}`);
  // A section may hold nothing but noise, so it takes the main image's contrast.
  const limits = useComputed(() => session.view?.channels.map(({ low, high }) => `${low},${high}`).join(";"));
  const view = useLatest(() => {
    const asked = { t: Number.parseInt(frame.value ?? "", 10), [axis]: at.value, limits: limits.value };
    return frame.value ? () => remote.view(asked) : undefined;
  }, PAUSE_MS);
  const name = `Side view at ${axis} = ${at.value}`;
  const pickPlane = ({ currentTarget, clientY }: PointerEvent): void => {
    const { top, height } = (currentTarget as HTMLElement).getBoundingClientRect();
    field.z.value = Math.max(0, Math.min(shape[0] - 1, Math.floor((shape[0] * (clientY - top)) / height)));
  };
  const track = field.track.value;
  return (
    <figure>
      <div onPointerUp={pickPlane}>
        <SmallPicture
          view={view}
          side={SIDE}
          aspect={scale[0] / scale[along]}
          marked={track === undefined ? undefined : [track]}
          label={name}
        />
        {field.z.value !== undefined && (
          <hr style={{ top: `${(100 * (field.z.value + 0.5)) / shape[0]}%` }} />
        )}
      </div>
      <figcaption>{name}</figcaption>
    </figure>
  );
}
