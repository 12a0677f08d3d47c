// Reads the SQL that a catalog holds: views, expressions, and the bodies of functions and triggers.
import { readPart, type Part } from '../part';
import { readStatement } from '../statement';
import { tokenize, words, type Dialect } from '../tokens';
import { toTrees } from '../tree';

/** A body with none of these words runs no statement on a table. */
const STATEMENTS =
  words(`SELECT INSERT UPDATE DELETE MERGE REPLACE TABLE TRUNCATE EXECUTE PERFORM CALL DO COPY LOCK NOTIFY
  LISTEN UNLISTEN CREATE ALTER DROP GRANT REVOKE REFRESH COMMIT ROLLBACK OPEN FETCH MOVE CLOSE HANDLER LOAD ANALYZE CLUSTER
  REINDEX COMMENT IMPORT REASSIGN SECURITY GLOBAL @@GLOBAL CONSTRAINTS`);
const BEFORE_BRACKET = words('BEGIN END LOOP IF ELSIF ELSEIF RETURN WHILE');

/** Whether procedural code may end its transaction, itself or in a procedure that it calls. */
export const mayCommit = (text: string): boolean => /\b(?:commit|rollback|call)\b/i.test(text);

export const readQuery = (text: string, dialect: Dialect): Part[] => readStatement(text, dialect).parts;

export const readExpression = (text: string, dialect: Dialect): Part[] => readQuery(`SELECT ${text}`, dialect);

/** Procedural code is seen through only if it just computes, as a trigger that sets `updated_at` does. */
export function readBody(text: string, dialect: Dialect): Part[] {
  const { tokens, doubtful } = tokenize(text, dialect);
  const runsStatements = tokens.some(({ key }) => STATEMENTS.has(key));
  const { statements, balanced } = toTrees(tokens.filter(({ key }) => key !== ';' && !BEFORE_BRACKET.has(key)));
  const select = { kind: 'word', key: 'SELECT', text: 'SELECT', start: 0, spaced: false } as const;
  const part = readPart([select, ...statements.flat()], dialect);
  return [{ ...part, opaque: part.opaque || doubtful || !balanced || runsStatements }];
}
