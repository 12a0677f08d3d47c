// The report of a search as one HTML file, with no script and nothing to fetch.
import { plural, shorten } from '../../support/text';
import type { Evidence } from '../explore/evidence';
import type { Finding, Report } from '../explore/types';
import { type Cause, causesOf, headlineOf } from './causes';
import { diagram } from './diagram';
import { blindSpotList, evidenceSection } from './evidence';
import { Markup, markup, table } from './markup';
import { replayCode } from './message';
import { type QueryNote, queryNotes } from './queries';

const OPEN_AT_FIRST = 3;
/** The diagram of more steps than this scrolls by itself, so that the text below it stays within reach. */
const LONG_TRACE = 40;

const STYLE = new Markup(`
:root { color-scheme: light dark; --page: light-dark(#fff, #14171c); --line: light-dark(#d5d9e0, #39404b) }
body { font: 15px/1.5 system-ui, sans-serif; max-width: 1120px; margin: 0 auto; padding: 24px; background: var(--page) }
h1 { font-size: 24px; margin: 0 0 12px } h3 { font-size: 15px; margin: 16px 0 6px }
dl { display: flex; gap: 40px; margin: 0 0 8px } dt { opacity: .7 } dd { margin: 0; font-size: 22px; font-weight: 600 }
details { border: 1px solid var(--line); border-radius: 8px; padding: 12px 16px; margin: 16px 0 }
summary { font-weight: 600; cursor: pointer } figure { margin: 12px 0 0; overflow-x: auto }
summary small { display: block; margin-left: 17px; font: 13px/1.6 ui-monospace, monospace; opacity: .8; overflow-wrap: anywhere }
details[open] > summary small { display: none } .long { max-height: 75vh; overflow-y: auto }
h2 { font-size: 16px; margin: 0 } .warning ul { margin: 6px 0 0; padding-left: 20px; overflow-wrap: anywhere }
.warning { margin: 16px 0; padding: 12px 16px; border-radius: 8px; border: 1px solid light-dark(#d9a400, #8a6d1a); background: light-dark(#fff8e1, #2b2513) }
table { border-collapse: collapse; width: 100% } th { font-weight: 400; opacity: .7 } td { font: 13px/1.5 ui-monospace, monospace }
th, td { text-align: left; vertical-align: top; padding: 4px 16px 4px 0; border-bottom: 1px solid var(--line) }
td:first-child { width: 1%; white-space: nowrap } td:nth-child(2) { overflow-wrap: anywhere }
.evidence :is(th, td):last-child { text-align: right; width: 1%; padding-right: 0 } .evidence p { margin: 0 }
pre { white-space: pre-wrap; overflow-wrap: anywhere; margin: 0; padding: 12px; border-radius: 6px; background: light-dark(#f4f5f7, #1e232b) }
svg text { font: 13px ui-monospace, monospace; fill: currentColor; white-space: pre; stroke: var(--page); stroke-width: 4px; paint-order: stroke }
svg .name { text-anchor: middle; font-weight: 700 } svg rect { fill: var(--page); stroke: currentColor; stroke-width: 1.5 }
svg .note { fill: light-dark(#59616e, #9aa4b2); font-size: 12px } .store rect { stroke-dasharray: 5 3 }
.life { stroke: var(--line) } .call, .answer { stroke: currentColor; stroke-width: 1.5 } .answer { stroke-dasharray: 4 4 }
.tip, circle { fill: currentColor } .fault, .error { color: light-dark(#c1121f, #ff7b84) } .fault text { font-weight: 700 }
.c0 { color: light-dark(#0b5cad, #79b8ff) } .c1 { color: light-dark(#9a5700, #f0b35e) } .c2 { color: light-dark(#16713c, #6fd497) }
.c3 { color: light-dark(#6f3cc3, #c3a1ff) } .c4 { color: light-dark(#0a7178, #62d3db) } .c5 { color: light-dark(#a12d7a, #f59ad4) }
`);

function queryTable(notes: QueryNote[]): Markup | false {
  const rows = notes.map(({ number, text, source }) => [`(${number})`, text, source]);
  return rows.length > 0 && markup`<h3>Queries</h3>${table('queries', ['', 'Statement', 'Source'], rows)}`;
}

function section({ simplest, count }: Cause, name: string, isOpen: boolean, actors: string[]): Markup {
  const { order, faults, trace, message } = simplest;
  const notes = queryNotes(trace);
  const size = `${plural(order.length, 'step')}, ${plural(Object.keys(faults).length, 'fault')}`;
  return markup`<details${isOpen && ' open'}>
<summary>${name}: ${order.length > 0 ? size : 'found by chance'}${count > 1 && `, the simplest of ${count} failures`}
<small>${shorten(headlineOf(simplest))}</small></summary>
<figure${trace.length > LONG_TRACE && markup` class="long" tabindex="0"`}>${diagram(trace, actors, notes)}</figure>
${queryTable([...new Set(notes.values())])}
<h3>What went wrong</h3><pre>${message}</pre>
${order.length > 0 && markup`<h3>To replay it with scenario()</h3><pre>${replayCode(simplest)}</pre>`}
</details>`;
}

export function htmlReport(report: Report, findings: Finding[], actors: string[], evidence: Evidence): string {
  const { runs, complete, reason, blindSpots = [] } = report;
  const causes = causesOf(findings, actors);
  const noun = findings.length > 1 ? 'Cause' : 'Failure';
  const title = `explore found ${findings.length === 0 ? 'no failure' : plural(findings.length, 'failure')}${findings.length > 1 ? `, with ${plural(causes.length, 'cause')}` : ''}`;
  const counts = { Runs: runs, Failures: findings.length, Search: complete ? 'complete' : 'incomplete' };
  return markup`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>${title}</title>
<style>${STYLE}</style>
<h1>${title}</h1>
<dl>${Object.entries(counts).map(([name, count]) => markup`<div><dt>${name}</dt><dd>${count}</dd></div>`)}</dl>
${reason && markup`<p>The search is incomplete: ${reason}.</p>`}
${blindSpotList(blindSpots) || (findings.length === 0 && markup`<p>It knows of no blind spot.</p>`)}
${causes.map((cause, index) => section(cause, `${noun} ${index + 1}`, index < OPEN_AT_FIRST, actors))}
${evidenceSection(evidence, actors, findings.length === 0)}
</html>
`.source;
}
