// A multipart body without its boundary, which a client makes anew for each request.

export interface Part {
  headers: string[];
  /** Bytes as Latin-1, or the parts of a nested multipart. */
  content: string | Part[];
}

function parsePart(text: string): Part {
  const end = text.indexOf('\r\n\r\n');
  const [head, content] = end === -1 ? [text, ''] : [text.slice(0, end), text.slice(end + 4)];
  const headers = head
    .split('\r\n')
    .slice(1)
    .map((line) => line.replace(/^([^:]*):\s*/, (_all, name: string) => `${name.toLowerCase()}: `))
    .sort();
  const nested = headers.some((line) => /^content-type: multipart\//i.test(line)) ? parseParts(content) : undefined;
  if (!nested) return { headers, content };
  return { headers: headers.map((line) => line.replace(/;\s*boundary=[^;]*/i, '')), content: nested };
}

/** The boundary is read from the body, since a recording has no request headers. */
function parseParts(text: string): Part[] | undefined {
  const [delimiter] = /^--[^\r\n]+(?=\r\n)/m.exec(text) ?? [];
  if (delimiter === undefined) return undefined;
  const pieces = `\r\n${text}`.split(`\r\n${delimiter}`).slice(1);
  if (pieces.length === 1 && delimiter.endsWith('--')) return [];
  return pieces.pop()?.startsWith('--') ? pieces.map(parsePart) : undefined;
}

/** `body` is as nock shows it: text, or hex if it is not UTF-8. `undefined` if it is no whole multipart body. */
export function partsOf(body: string): Part[] | undefined {
  return parseParts(Buffer.from(body, /[^\da-f]/i.test(body) ? 'utf8' : 'hex').toString('latin1'));
}

export function sameParts(expected: string, actual: string): boolean {
  const parts = partsOf(expected);
  return parts !== undefined && JSON.stringify(parts) === JSON.stringify(partsOf(actual));
}
