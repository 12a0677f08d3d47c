// A call through `intercept` is the same as one to the stub's port, so the stub's own tests must pass that way too.
import { reachStubsThroughIntercept } from '../helpers/stubs';

/** These are about the origin that a stub stands for, which `intercept` changes. */
const ABOUT_THE_ORIGIN = [
  'a recording replays through intercept',
  'what we record replays here byte for byte',
  'answers that a rule touched are not recorded',
  'for the right origin',
];

describe.each(['server', 'matching', 'replies', 'nock', 'nock-api', 'fixture', 'recording'])('%s', (name) => {
  reachStubsThroughIntercept(ABOUT_THE_ORIGIN);
  require(`../stub/${name}.test`);
});
