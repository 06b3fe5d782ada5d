import { type PlotOptions, plot } from "@observablehq/plot";
import { useSignal } from "@preact/signals";
import type { JSX } from "preact";
import { useEffect, useRef } from "preact/hooks";

interface FigureProps<Datum> {
  label: string;
  /** Gives the plot's options, without its size. */
  options(): PlotOptions;
  /** The plot is drawn again when one of these changes. */
  inputs: unknown[];
  /** The height in the side panel, in CSS pixels. */
  height?: number;
  /** Is called with the point that is under the pointer at a click. */
  onPick?(datum: Datum): void;
}

const DEFAULT_HEIGHT = 130;
/** An enlarged plot takes this share of the window's height. */
const ENLARGED_SHARE = 0.7;

/** A plot that fills its panel's width, and can be enlarged. */
export function Figure<Datum>(props: FigureProps<Datum>): JSX.Element {
  const enlarged = useSignal(false);
  const dialog = useRef<HTMLDialogElement>(null);
  useEffect(() => dialog.current?.showModal(), [enlarged.value]);
  const setEnlarged = (value: boolean) => (): void => {
    enlarged.value = value;
  };
  return (
    <div class="figure">
      <Drawing {...props} />
      <button
        type="button"
        class="plain enlarge"
        aria-label={`Enlarge: ${props.label}`}
        title="Enlarge"
        onClick={setEnlarged(true)}
      >
        ⤢
      </button>
      {enlarged.value && (
        <dialog ref={dialog} onClose={setEnlarged(false)}>
          <div class="heading">
            <h3>{props.label}</h3>
            <button type="button" onClick={setEnlarged(false)}>
              Close
            </button>
          </div>
          <Drawing {...props} height={ENLARGED_SHARE * innerHeight} />
        </dialog>
      )}
    </div>
  );
}

function Drawing<Datum>({
  label,
  options,
  inputs,
  height = DEFAULT_HEIGHT,
  onPick,
}: FigureProps<Datum>): JSX.Element {
  const holder = useRef<HTMLDivElement>(null);
  const width = useSignal(0);
  // A new drawing would remove the value that the user is reading, so it waits until the pointer has left.
  const isPointedAt = useSignal(false);
  useEffect(() => {
    const resizing = new ResizeObserver(([{ contentRect }]) => {
      width.value = contentRect.width;
    });
    resizing.observe(holder.current as HTMLDivElement);
    return () => resizing.disconnect();
  }, []);
  useEffect(() => {
    const element = holder.current as HTMLDivElement;
    if (width.value === 0 || (isPointedAt.value && element.firstChild)) return;
    const drawing = plot({ marginTop: 24, marginBottom: 34, ...options(), width: width.value, height });
    // The page's policy allows no inline style sheet, so these rules are in panels.css.
    for (const sheet of drawing.querySelectorAll("style")) sheet.remove();
    element.replaceChildren(drawing);
  }, [width.value, height, isPointedAt.value, ...inputs]);
  const pick = (): void => {
    const { value } = (holder.current?.firstChild ?? {}) as { value?: Datum | null };
    if (value) onPick?.(value);
  };
  const point = (value: boolean) => (): void => {
    isPointedAt.value = value;
  };
  return (
    <div
      ref={holder}
      class={onPick ? "plot pickable" : "plot"}
      style={{ minHeight: `${height}px` }}
      role="img"
      aria-label={label}
      onPointerUp={pick}
      onPointerEnter={point(true)}
      onPointerLeave={point(false)}
    />
  );
}
