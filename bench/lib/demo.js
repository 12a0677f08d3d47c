const { Client, DATES } = require('../../build/demo-services/client');
const { launch } = require('../../build/demo-services/launch');

/** Calls `use` with the demo's services, each in a process of its own. */
async function withDemo(use) {
  const system = await launch();
  const client = new Client(system.urls.aggregator);
  const move = (date) => (headers, id) => client.call('PUT', `/events/${id}`, date, headers);
  const isLost = async (id) => {
    const { event, job } = await client.read(id);
    return event.publishingDate === DATES.B && job.publishingDate === DATES.A;
  };
  const race = { timeout: 60_000, setup: () => client.create(), actors: { A: move(DATES.A), B: move(DATES.B) } };
  try {
    await use({ race, isLost, writes: system.writes });
  } finally {
    await system.stop();
  }
}

module.exports = { withDemo };
