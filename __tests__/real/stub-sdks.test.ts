import { join } from 'node:path';
import { exec, tempDir } from '../helpers/processes';

test('openai and stripe record, replay and reach no other host, if built before start() or after', async () => {
  const args = [join(__dirname, 'services/sdk-clients.js'), join(tempDir(), 'sdks.json')];
  const { stdout, stderr, code } = await exec(process.execPath, args);
  expect({ code, stderr }).toMatchObject({ code: 0 });
  const answers = ['a,b', 'file', 'customer', 'customer'];
  expect(JSON.parse(stdout)).toEqual({
    record: [...answers, ...answers],
    lockdown: [...answers, ...answers],
    refused: Array(12).fill('ENETUNREACH'),
    lookups: [],
  });
});
