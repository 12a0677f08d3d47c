/** Every sequence of this many of the names. */
export function* arrangements(names: string[], length: number): Generator<string[], void, void> {
  if (length === 0) return yield [];
  for (const name of names) {
    const others = names.filter((other) => other !== name);
    for (const rest of arrangements(others, length - 1)) yield [name, ...rest];
  }
}
