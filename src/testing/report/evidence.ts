// The part of the HTML report that says what the search has seen and tried, and what it could not.
import { plural } from '../../support/text';
import type { Evidence } from '../explore/evidence';
import { type Markup, markup, table } from './markup';

export function blindSpotList(spots: string[]): Markup | false {
  return (
    spots.length > 0 &&
    markup`<section class="warning"><h2>${plural(spots.length, 'blind spot')}</h2>
<ul>${spots.map((spot) => markup`<li>${spot}.</li>`)}</ul></section>`
  );
}

export function evidenceSection({ steps, faults, together }: Evidence, actors: string[], isPass: boolean): Markup {
  const byActor = <Row extends { actor: string }>(rows: Row[]): Row[] =>
    rows.toSorted((a, b) => actors.indexOf(a.actor) - actors.indexOf(b.actor));
  const seen = byActor(steps).map(({ actor, step, runs }) => [actor, step, runs]);
  const tried = byActor(faults).map(({ actor, step, fault, runs }) => [actor, step, fault, runs]);
  return markup`<details class="evidence"${isPass && ' open'}>
<summary>What was searched: ${plural(steps.length, 'step')}, ${plural(faults.length, 'fault')}</summary>
<h3>Steps seen</h3>${table('steps', ['Actor', 'Step', 'Runs'], seen)}
<h3>Faults tried</h3>${tried.length > 0 ? table('faults', ['Actor', 'Step', 'Fault', 'Runs'], tried) : markup`<p>None. The <code>inject</code> option asks for faults.</p>`}
${together > 0 && markup`<h3>With nothing held</h3><p>The actors also ran together ${plural(together, 'time')}, to catch a race in code that has no step.</p>`}
</details>`;
}
