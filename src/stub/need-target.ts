export function needTarget(what: string, target: unknown): void {
  if (target === undefined) throw new TypeError(`Stub: ${what} needs the target option, which names the real server`);
}
