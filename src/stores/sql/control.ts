// What a statement does to its connection's transaction and settings.
import { words, type Dialect } from './tokens';
import { flatten, type Item } from './tree';

/** `read uncommitted` counts as `read committed`: its reads conflict with the same writes. */
export type Isolation = 'read committed' | 'repeatable read' | 'serializable';

export type Control =
  | { kind: 'begin'; isolation?: Isolation; /** WITH CONSISTENT SNAPSHOT */ snapshot: boolean }
  | { kind: 'commit' | 'rollback'; chain: boolean }
  | { kind: 'savepoint' | 'release' | 'rollback to' | 'implicit commit' }
  /** For this transaction (in MySQL the next one), or for the session. No level is the server's default. */
  | { kind: 'isolation'; scope: 'transaction' | 'session'; isolation?: Isolation }
  | { kind: 'autocommit'; on: boolean };

const IMPLICIT_COMMIT = words(
  'ALTER ANALYZE CHECK CREATE DROP FLUSH GRANT LOCK OPTIMIZE RENAME REPAIR REVOKE TRUNCATE',
);

/** The level that a text names. One that cannot be read is taken for the strictest. */
export function isolationIn(text: string): Isolation {
  if (/SERIALIZABLE/i.test(text)) return 'serializable';
  if (/REPEATABLE.READ/i.test(text)) return 'repeatable read';
  return /READ.(UN)?COMMITTED/i.test(text) ? 'read committed' : 'serializable';
}

function settings(text: string, dialect: Dialect): Control[] {
  const controls: Control[] = [];
  const autocommit = /\bAUTOCOMMIT\W+(\w*)/.exec(text);
  if (autocommit && dialect === 'mysql')
    controls.push({ kind: 'autocommit', on: /^(1|ON|TRUE)$/.test(autocommit[1] ?? '') });
  if (/\bISOLATION LEVEL\b|(TRANSACTION|\bTX)_ISOLATION\b/.test(text)) {
    const once =
      dialect === 'mysql' ? /^SET (TRANSACTION |@@T\w+_ISOLATION)/ : !/DEFAULT_TRANSACTION|CHARACTERISTICS/.test(text);
    const scope = once === true || (once && once.test(text)) ? 'transaction' : 'session';
    controls.push({
      kind: 'isolation',
      scope,
      ...(!/^RESET| DEFAULT$/.test(text) && { isolation: isolationIn(text) }),
    });
  }
  return controls;
}

/** `verb` is the statement's first word, with its synonyms replaced. */
export function readControls(verb: string, items: Item[], dialect: Dialect): Control[] {
  const spell = (): string =>
    flatten(items)
      .map(({ text }) => text.toUpperCase())
      .join(' ');
  const has = (word: string): boolean => items.some(({ key }) => key === word);
  switch (verb) {
    case 'BEGIN':
      return [
        { kind: 'begin', snapshot: has('SNAPSHOT'), ...(has('ISOLATION') && { isolation: isolationIn(spell()) }) },
      ];
    case 'COMMIT':
    case 'ROLLBACK':
      if (has('TO')) return [{ kind: 'rollback to' }];
      return [{ kind: verb === 'COMMIT' ? 'commit' : 'rollback', chain: /AND CHAIN/.test(spell()) }];
    case 'SAVEPOINT':
      return [{ kind: 'savepoint' }];
    case 'RELEASE':
      return [{ kind: 'release' }];
    case 'PREPARE':
      return items[1]?.key === 'TRANSACTION' ? [{ kind: 'commit', chain: false }] : [];
    case 'SET':
    case 'RESET':
    case 'DISCARD':
      if (verb !== 'SET' && has('ALL')) return [{ kind: 'isolation', scope: 'session' }];
      return settings(spell(), dialect);
    default:
      return dialect === 'mysql' && IMPLICIT_COMMIT.has(verb) && !has('TEMPORARY') ? [{ kind: 'implicit commit' }] : [];
  }
}
