const OPENING =
  /^CREATE OR REPLACE FUNCTION pg_temp\.testfunc\([^$;]*\) RETURNS RECORD AS (\$func_\w+\$) BEGIN (?=INSERT )/;
const HANDLER = ' RETURNING * INTO response; EXCEPTION WHEN unique_violation ';
const CLOSING = /^ LANGUAGE plpgsql; SELECT [^;]*; DROP FUNCTION IF EXISTS pg_temp\.testfunc\(\);?$/;

/** Sequelize's `findOrCreate` sends its INSERT inside a temporary function, which it calls and drops in the same text. */
export function unwrap(text: string): string {
  const [opening, tag] = OPENING.exec(text) ?? [];
  if (opening === undefined || tag === undefined) return text;
  const end = text.indexOf(tag, opening.length);
  const handler = text.lastIndexOf(HANDLER, end);
  return end > 0 && handler > 0 && CLOSING.test(text.slice(end + tag.length))
    ? text.slice(opening.length, handler)
    : text;
}
