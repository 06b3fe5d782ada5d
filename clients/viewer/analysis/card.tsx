import { useSignal } from "@preact/signals";
import type { JSX } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { csvLine } from "../../../protocol/csv.js";
import { messageOf } from "../../../protocol/errors.js";
import { drawFigure, type Figure, type Target } from "../../figures/figure.js";
import { FIGURE_FORMATS, saveFigure } from "../../figures/save.js";
import type { TextTable } from "../../figures/tables.js";
import { linkWith } from "../state/address.js";
import { showError } from "../state/toast.js";

/** A figure as it would stand on a slide. A click on one of its points goes to that place in the movie. */
export function FigureCard({ figure }: { figure: Figure }): JSX.Element {
  const holder = useRef<HTMLDivElement>(null);
  const drawn = useRef<Figure>(null);
  // A new drawing would remove the value that the user is reading, so it waits until the pointer has left.
  const isPointedAt = useSignal(false);
  useEffect(() => {
    if (drawn.current === figure || (isPointedAt.value && drawn.current)) return;
    drawn.current = figure;
    holder.current?.replaceChildren(drawFigure(figure, document, true));
  }, [figure, isPointedAt.value]);
  const open = (): void => {
    const { value } = (holder.current?.firstChild ?? {}) as { value?: Target | null };
    if (!value?.stream) return;
    const colour = figure.id.startsWith("state") ? "state" : undefined;
    location.hash = linkWith({ stream: value.stream, t: value.t, track: value.track, colour });
  };
  const save = (format: string): Promise<void> =>
    saveFigure(figure.id, format, drawFigure(figure, document), figure.table.map(csvLine).join("")).catch(
      (error) => showError(`The figure could not be saved: ${messageOf(error)}.`),
    );
  const point = (value: boolean) => (): void => {
    isPointedAt.value = value;
  };
  return (
    <figure class="card" data-figure={figure.id}>
      <div
        ref={holder}
        class={figure.targets ? "pickable" : undefined}
        onPointerUp={open}
        onPointerEnter={point(true)}
        onPointerLeave={point(false)}
      />
      <figcaption>
        <span>{figure.caption}</span>
        {FIGURE_FORMATS.map((format) => (
          <button key={format} type="button" title={`Save “${figure.title}”`} onClick={() => save(format)}>
            {format.toUpperCase()}
          </button>
        ))}
      </figcaption>
    </figure>
  );
}

export function Cards({ figures }: { figures: Figure[] }): JSX.Element {
  return (
    <div class="cards">
      {figures.map((figure) => (
        <FigureCard key={figure.id} figure={figure} />
      ))}
    </div>
  );
}

export function Table({ header, rows, textColumns }: TextTable): JSX.Element {
  const kind = (column: number): string | undefined => (column < textColumns ? "text" : undefined);
  return (
    <div class="numbers">
      <table>
        <thead>
          <tr>
            {header.map((name, column) => (
              <th key={name} class={kind(column)}>
                {name}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row) => (
            <tr key={row[0]}>
              {row.map((text, column) => (
                <td key={column} class={kind(column)}>
                  {text}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}
