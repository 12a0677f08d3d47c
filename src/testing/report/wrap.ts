// Fits text into a terminal.

/** Columns. */
export const WIDTH = 120;

/** Keeps both ends: a statement has its verb at one and its condition at the other, and a path ends in its file. */
export function cutMiddle(text: string, length: number): string {
  if (text.length <= length) return text;
  const head = Math.ceil((length - 1) * 0.4);
  return `${text.slice(0, head)}…${text.slice(head + 1 - length)}`;
}

/** Joins the parts with spaces, in as few lines as the width allows. A part that is too long has a line to itself. */
export function pack(parts: string[], width: number): string[] {
  const lines: string[] = [];
  for (const part of parts) {
    const joined = lines.length > 0 ? `${lines.at(-1)} ${part}` : undefined;
    if (joined !== undefined && joined.length <= width) lines[lines.length - 1] = joined;
    else lines.push(part);
  }
  return lines;
}

/** Breaks at spaces, and inside a word only if that is longer than a line. */
export function wrap(text: string, width: number): string[] {
  return pack(text.match(new RegExp(`\\S{1,${width}}`, 'gu')) ?? [], width);
}
