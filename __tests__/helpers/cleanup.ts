const pending = [];

/** Runs `undo` after the current test, latest first. */
export function afterTest(undo) {
  pending.push(undo);
}

export async function cleanUp() {
  jest.useRealTimers();
  while (pending.length > 0) await pending.pop()();
  jest.restoreAllMocks();
}

export function setEnv(name, value) {
  const before = process.env[name];
  process.env[name] = value;
  afterTest(() => (before === undefined ? delete process.env[name] : (process.env[name] = before)));
}
