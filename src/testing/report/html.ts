// The report of a search as one HTML file, with no script and nothing to fetch.
import { plural } from '../../support/text';
import type { Evidence } from '../explore/evidence';
import type { Finding, Report } from '../explore/types';
import { diagram } from './diagram';
import { Markup, markup } from './markup';
import { replayCode } from './message';

const OPEN_AT_FIRST = 3;

const STYLE = new Markup(`
:root { color-scheme: light dark; --page: light-dark(#fff, #14171c); --line: light-dark(#d5d9e0, #39404b) }
body { font: 15px/1.5 system-ui, sans-serif; max-width: 1120px; margin: 0 auto; padding: 24px; background: var(--page) }
h1 { font-size: 24px; margin: 0 0 12px } h3 { font-size: 15px; margin: 16px 0 6px }
dl { display: flex; gap: 40px; margin: 0 0 8px } dt { opacity: .7 } dd { margin: 0; font-size: 22px; font-weight: 600 }
details { border: 1px solid var(--line); border-radius: 8px; padding: 12px 16px; margin: 16px 0 }
summary { font-weight: 600; cursor: pointer } figure { margin: 12px 0 0; overflow-x: auto }
pre { margin: 0; padding: 12px; border-radius: 6px; overflow-x: auto; background: light-dark(#f4f5f7, #1e232b) }
svg text { font: 13px ui-monospace, monospace; fill: currentColor; white-space: pre; stroke: var(--page); stroke-width: 4px; paint-order: stroke }
svg .name { text-anchor: middle; font-weight: 700 } svg rect { fill: var(--page); stroke: currentColor; stroke-width: 1.5 }
.life { stroke: var(--line) } .call, .answer { stroke: currentColor; stroke-width: 1.5 } .answer { stroke-dasharray: 4 4 }
.tip, circle { fill: currentColor } .fault { color: light-dark(#c1121f, #ff7b84) } .fault text { font-weight: 700 }
.c0 { color: light-dark(#0b5cad, #79b8ff) } .c1 { color: light-dark(#9a5700, #f0b35e) } .c2 { color: light-dark(#16713c, #6fd497) }
.c3 { color: light-dark(#6f3cc3, #c3a1ff) } .c4 { color: light-dark(#0a7178, #62d3db) } .c5 { color: light-dark(#a12d7a, #f59ad4) }
`);

function section(finding: Finding, index: number, actors: string[]): Markup {
  const { order, faults, trace, message } = finding;
  return markup`<details${index < OPEN_AT_FIRST && ' open'}>
<summary>Failure ${index + 1}: ${plural(order.length, 'step')}, ${plural(Object.keys(faults).length, 'fault')}</summary>
<figure>${diagram(trace, actors)}</figure>
<h3>What went wrong</h3><pre>${message}</pre>
<h3>To replay it with scenario()</h3><pre>${replayCode(finding)}</pre>
</details>`;
}

export function htmlReport(
  { runs, complete, reason }: Report,
  findings: Finding[],
  actors: string[],
  evidence: Evidence,
): string {
  const title = `explore found ${findings.length === 0 ? 'no failure' : plural(findings.length, 'failure')}`;
  const counts = {
    Runs: runs,
    Steps: evidence.steps.length,
    Failures: findings.length,
    Search: complete ? 'complete' : 'incomplete',
  };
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
${findings.map((finding, index) => section(finding, index, actors))}
</html>
`.source;
}
