// `npm run demo:serve`: keeps the services up until Ctrl-C.
import { Client, DATES } from './client';
import { launch, run } from './launch';

run(async () => {
  const { urls, stop } = await launch();
  try {
    const url = `${urls.aggregator}/events/${await new Client(urls.aggregator).create()}`;
    const put = (date: string, header = ''): string =>
      `curl -X PUT ${url} -H 'content-type: application/json' -d '{"publishingDate":"${date}"}'${header && ` -H '${header}'`}`;
    const stopped = new Promise((resolve) => process.once('SIGINT', resolve).once('SIGTERM', resolve));

    for (const [name, origin] of Object.entries(urls)) console.log(`${name.padEnd(10)} ${origin}`);
    console.log(`
# Lose an update, then compare the two dates:
${put(DATES.A, 'monkey_PUT_job: 750/none')} &
sleep 0.3; ${put(DATES.B)}; wait
curl ${url}

# Fail the job service:
${put(DATES.A, 'monkey_PUT_job: none/503')}

# Let the job service write, then reset its connection:
${put(DATES.B, 'x-monkey: PUT /job/:id none/reset;after')}

Ctrl-C stops the services.`);
    await stopped;
  } finally {
    await stop();
  }
});
