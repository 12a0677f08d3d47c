import { join } from 'node:path';
import { exec } from '../helpers/processes';

const SENT = Array(7).fill('sent').join();

test.each(['nock', 'msw', 'spy'].flatMap((tool) => ['tool', 'middleware'].map((first) => [tool, first])))(
  'forward and %s both work, and forward outlives it, when the %s came first',
  async (tool, first) => {
    const { stdout, stderr } = await exec(process.execPath, [join(__dirname, 'services/mocked.js'), tool, first]);
    // A spy that came later sees the call as it was made.
    const mocked = tool === 'spy' && first === 'middleware' ? 'mocked, null' : 'mocked, sent';
    expect(stdout ? JSON.parse(stdout) : stderr).toEqual({ mocked, during: SENT, after: SENT });
  },
);
