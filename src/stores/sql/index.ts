// What a driver needs to know about SQL:
//
//   const catalog = await readCatalog('postgres', run); // once for each database and search
//   const tracker = new TransactionTracker('postgres'); // one for each connection
//
//   const statement = readStatement(text, 'postgres');
//   const needsCommitStep = canOverlap(statement, text, 'postgres', catalog) && !tracker.inTransaction;
//   const { footprint, isStep, ended } = tracker.next(statement, catalog); // outside a run: tracker.pass(text)
export { readCatalog, type Catalog, type RunSql } from './catalog';
export { canOverlap, mayCheckAndWrite } from './overlap';
export { readStatement, type Dialect, type Statement } from './statement';
export { TransactionTracker, type Outcome, type Tracked } from './tracker';
