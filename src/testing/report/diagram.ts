// A trace as a sequence diagram in SVG: a column for each actor and service, and a row for each call and answer.
import { shorten } from '../../support/text';
import { describeTraced } from '../steps/kinds';
import type { TraceStep } from '../steps/trace-step';
import { depthOf, fateOf } from './lanes';
import { type Markup, markup } from './markup';

const COLUMN = 190;
const ROW = 30;
const TOP = 62;
const COLOURS = 6;
const LONGEST_LABEL = 48;

interface Row {
  step: TraceStep;
  isAnswer: boolean;
}

/** Services report on separate links, so the answers between two calls are put in order by depth, not by time. */
function rowsOf(trace: TraceStep[]): Row[] {
  const answered = trace
    .filter((step) => step.end !== undefined && step.checkpoint === undefined)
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

export function diagram(trace: TraceStep[], actors: string[]): Markup {
  const services = [...new Set(trace.map(({ service }) => service))];
  const names = [...actors, ...services.map((service) => service ?? '(no name)')];
  const x = (column: number): number => COLUMN / 2 + column * COLUMN;
  const placeOf = (step: TraceStep): number => x(actors.length + services.indexOf(step.service));
  const colourOf = (actor: string): string => `c${actors.indexOf(actor) % COLOURS}`;
  const rows = rowsOf(trace);
  const [width, height] = [(names.length + 0.6) * COLUMN, TOP + rows.length * ROW];

  const columns = names.map(
    (name, column) => markup`<g class="${column < actors.length ? colourOf(name) : 'service'}">
<path class="life" d="M${x(column)} 34V${height}"/><rect x="${x(column) - 80}" y="4" width="160" height="30" rx="6"/>
<text class="name" x="${x(column)}" y="24">${shorten(name, 20)}<title>${name}</title></text></g>`,
  );
  const drawn = rows.map(({ step, isAnswer }, index) => {
    const y = TOP + index * ROW;
    const caller = step.parent === undefined ? undefined : trace[step.parent];
    const [from, to] = [caller ? placeOf(caller) : x(actors.indexOf(step.actor)), placeOf(step)];
    const isFault = isAnswer ? step.fault !== undefined : step.fault !== undefined && step.end === undefined;
    const what = isAnswer ? fateOf(step) : `${step.actor}: ${describeTraced({ ...step, service: undefined })}`;
    const fate = !isAnswer && step.end === undefined ? ` (${fateOf(step)})` : '';
    const label = `${shorten(what, LONGEST_LABEL)}${fate}${isFault ? `  ✕ ${shorten(step.fault ?? '', LONGEST_LABEL)}` : ''}`;
    const isPoint = step.checkpoint !== undefined;
    const shape = isPoint
      ? markup`<circle cx="${to}" cy="${y - 10}" r="5"/>`
      : isAnswer
        ? arrow(to, from, y, true)
        : arrow(from, to, y, false);
    return markup`<g class="${isFault ? 'fault' : colourOf(step.actor)}"><title>${step.path ?? what}</title>${shape}
<text x="${Math.min(from, to) + 12}" y="${y - 6}">${label}</text></g>`;
  });
  return markup`<svg role="img" aria-label="Sequence diagram" width="${width}" height="${height}">${columns}${drawn}</svg>`;
}
