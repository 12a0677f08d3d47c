// A trace as a sequence diagram in SVG: a column for each actor, service and store, and a row for each call and answer.
import { shorten } from '../../support/text';
import { describeTraced } from '../steps/kinds';
import type { TraceStep } from '../steps/trace-step';
import { depthOf, fateOf } from './lanes';
import { type Markup, markup } from './markup';
import type { QueryNote } from './queries';
import { cutMiddle } from './wrap';

const COLUMN = 190;
const ROW = 30;
const TOP = 62;
const COLOURS = 6;
const NOTE_ROW = 16;
const LONGEST_LABEL = 48;
const LONGEST_NOTE = 84;
/** Pixels, a little more than any monospace font needs at this size. */
const LETTER = 8;

interface Row {
  step: TraceStep;
  isAnswer: boolean;
}

/** The answer to a query is drawn only if something is wrong with it. */
function hasAnswer({ method, error, fault }: TraceStep): boolean {
  return (method ?? error ?? fault) !== undefined;
}

/** Services report on separate links, so the answers between two calls are put in order by depth, not by time. */
function rowsOf(trace: TraceStep[]): Row[] {
  const answered = trace
    .filter((step) => step.end !== undefined && hasAnswer(step))
    .sort((a, b) => depthOf(trace, b) - depthOf(trace, a));
  const lastCall = new Map(
    answered.map((step) => [step, trace.findLast(({ start = Infinity }) => start <= (step.end ?? 0))]),
  );
  return trace.flatMap((call) => [
    { step: call, isAnswer: false },
    ...answered.filter((step) => lastCall.get(step) === call).map((step) => ({ step, isAnswer: true })),
  ]);
}

function arrow(from: number, to: number, y: number, isAnswer: boolean): Markup {
  // A service that calls itself gets a short arrow that points back at its own line.
  const start = from === to ? from + 40 : from;
  const back = start < to ? -9 : 9;
  return markup`<path class="${isAnswer ? 'answer' : 'call'}" d="M${start} ${y}H${to}"/><path class="tip" d="M${to} ${y}l${back} -4v8z"/>`;
}

function labelOf({ step, isAnswer }: Row, note: QueryNote | undefined, isFault: boolean): string {
  const fault = isFault ? `  ✕ ${shorten(step.fault ?? '', LONGEST_LABEL)}` : '';
  if (isAnswer) return `${shorten(fateOf(step) || 'ok', LONGEST_NOTE)}${fault}`;
  const what = shorten(`${step.actor}: ${describeTraced({ ...step, service: undefined })}`, LONGEST_LABEL);
  return `${what}${note ? ` (${note.number})` : ''}${step.end === undefined ? ` (${fateOf(step)})` : ''}${fault}`;
}

function noteText({ source, text }: QueryNote): string {
  const place = source === undefined ? '' : `${source.replace(/^.*[\\/]/, '')}  `;
  return place + cutMiddle(text, Math.max(LONGEST_LABEL, LONGEST_NOTE - place.length));
}

export function diagram(trace: TraceStep[], actors: string[], notes: Map<TraceStep, QueryNote>): Markup {
  const services = [...new Set(trace.map(({ service }) => service))];
  const stores = [...new Set(trace.flatMap(({ store }) => store ?? []))];
  const names = [...actors, ...services.map((service) => service ?? '(no name)'), ...stores];
  const firstStore = names.length - stores.length;
  const x = (column: number): number => COLUMN / 2 + column * COLUMN;
  const placeOf = ({ store, service }: TraceStep): number =>
    x(store === undefined ? actors.length + services.indexOf(service) : firstStore + stores.indexOf(store));
  const colourOf = (actor: string): string => `c${actors.indexOf(actor) % COLOURS}`;
  let [width, height] = [(names.length + 0.6) * COLUMN, TOP];

  const drawn = rowsOf(trace).map((row) => {
    const { step, isAnswer } = row;
    const y = height;
    const caller = step.parent === undefined ? undefined : trace[step.parent];
    const [from, to] = [caller ? placeOf(caller) : x(actors.indexOf(step.actor)), placeOf(step)];
    const isFault = step.fault !== undefined && (isAnswer || step.end === undefined);
    const note = isAnswer ? undefined : notes.get(step);
    const [left, label, below] = [Math.min(from, to) + 12, labelOf(row, note, isFault), note ? noteText(note) : ''];
    width = Math.max(width, left + LETTER * Math.max(label.length, below.length));
    height += note ? ROW + NOTE_ROW : ROW;
    const shape =
      step.checkpoint !== undefined
        ? markup`<circle cx="${to}" cy="${y - 10}" r="5"/>`
        : isAnswer
          ? arrow(to, from, y, true)
          : arrow(from, to, y, false);
    const colour = isFault ? 'fault' : isAnswer && step.error !== undefined ? 'error' : colourOf(step.actor);
    return markup`<g class="${colour}"><title>${(isAnswer ? step.error : step.statement) ?? step.path ?? label}</title>${shape}
<text x="${left}" y="${y - 6}">${label}</text>${note && markup`<text class="note" x="${left}" y="${y + 16}">${below}</text>`}</g>`;
  });
  const columns = names.map((name, column) => {
    const kind = column < actors.length ? colourOf(name) : column < firstStore ? 'service' : 'store';
    return markup`<g class="${kind}">
<path class="life" d="M${x(column)} 34V${height}"/><rect x="${x(column) - 80}" y="4" width="160" height="30" rx="6"/>
<text class="name" x="${x(column)}" y="24">${shorten(name, 20)}<title>${name}</title></text></g>`;
  });
  return markup`<svg role="img" aria-label="Sequence diagram" width="${width}" height="${height}">${columns}${drawn}</svg>`;
}
