import { stripVTControlCharacters } from 'node:util';

/** Markup that we wrote. Everything else that goes into `html` is text. */
export class Markup {
  constructor(readonly source: string) {}
}

type Part = string | number | Markup | Part[] | undefined | false;

function render(part: Part): string {
  if (part instanceof Markup) return part.source;
  if (Array.isArray(part)) return part.map(render).join('');
  if (part === undefined || part === false) return '';
  return stripVTControlCharacters(String(part)).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

export function markup(sources: TemplateStringsArray, ...parts: Part[]): Markup {
  return new Markup(sources.map((source, index) => source + render(parts[index])).join(''));
}

export function table(name: string, heads: string[], rows: Part[][]): Markup {
  const body = rows.map((row) => markup`<tr>${row.map((cell) => markup`<td>${cell}</td>`)}</tr>\n`);
  return markup`<table class="${name}"><thead><tr>${heads.map((head) => markup`<th>${head}</th>`)}</tr></thead>
<tbody>${body}</tbody></table>`;
}
