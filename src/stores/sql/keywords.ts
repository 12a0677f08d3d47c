import { words } from './tokens';

export const QUERY_START = words('SELECT WITH VALUES TABLE');
export const WRITING = words('INSERT REPLACE UPDATE DELETE MERGE');
export const MODIFIERS = {
  postgres: words('ONLY LATERAL'),
  mysql: words('LATERAL LOW_PRIORITY HIGH_PRIORITY DELAYED IGNORE'),
};
// Only reserved words: any other could be a column in a join's condition, with more tables to come.
export const AFTER_TABLES = {
  postgres: words('WHERE GROUP HAVING ORDER LIMIT OFFSET FETCH WINDOW UNION INTERSECT EXCEPT RETURNING DO'),
  mysql: words('WHERE GROUP HAVING ORDER LIMIT UNION'),
};
/** Words that a bracket may follow without their being a function. */
export const SYNTAX =
  words(`ALL AND ANY ARRAY AS BETWEEN BY CASE CAST CONFLICT CUBE DISTINCT ELSE EXCEPT EXISTS FILTER FROM GROUP
  HAVING ILIKE IN INDEX INTERSECT JOIN KEY LIKE LIMIT NOT OFFSET ON OR OVER PARTITION RETURNING ROLLUP ROW SELECT SET SETS
  SOME THEN UNION USING VALUE VALUES VARYING WHEN WHERE ZONE`);
