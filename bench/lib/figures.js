function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Three significant digits. */
function short(value) {
  return Number(value.toPrecision(3)).toLocaleString('en', { maximumFractionDigits: 6 });
}

async function timed(action) {
  const start = performance.now();
  await action();
  return performance.now() - start;
}

/** Measures the contenders in rounds, each round starting with another, and returns each one's samples. */
async function inTurn(rounds, contenders) {
  const names = Object.keys(contenders);
  const samples = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const [index] of names.entries()) {
      const name = names[(round + index) % names.length];
      samples[name].push(await contenders[name]());
    }
  }
  return samples;
}

/** Prints one result. A target that is missed makes the exit code 1. */
function report(what, value, { atMost = Infinity, atLeast = -Infinity }, detail) {
  const isMet = value >= atLeast && value <= atMost;
  const target = [atLeast > -Infinity && `≥ ${short(atLeast)}`, atMost < Infinity && `≤ ${short(atMost)}`].filter(
    Boolean,
  );
  if (!isMet) process.exitCode = 1;
  console.log(
    `  ${isMet ? 'ok  ' : 'MISS'} ${what}: ${short(value)} (target ${target.join(' and ')})${detail ? `. ${detail}` : ''}`,
  );
}

module.exports = { median, short, timed, inTurn, report };
