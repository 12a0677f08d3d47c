import { MemoryEvents, MemoryJobs } from '../../demo-services/stores/memory';
import { lostUpdateTests } from './lost-update';

describe('in memory', () => lostUpdateTests(() => ({ events: new MemoryEvents(), jobs: new MemoryJobs() })));
