import { parseArgument } from '../rules/errors';
import { FIELD_HEADERS, SECRET_HEADER } from '../rules/headers';
import { aRuleTable, checkRuleCount, parseRuleTable, type RuleTable } from '../rules/rule-list';
import type { MonkeyHeaders } from '../rules/types';
import { aSecret, checkOptions } from '../support/checks';
import { printable, show } from '../support/text';

export interface HeaderOptions {
  /** For services that have a `secret`. Default: none. */
  secret?: string;
  /** Names the call chain, so that a client's own retries share one count for `times` and `skip`. Default: none. */
  id?: string;
}

/** A comma would end the rule, and a header holds only ASCII. A `body` may have either, so they are encoded. */
function encode(rule: string): string {
  const [route = '', ...options] = rule.split(';');
  const encodeOption = (option: string): string => {
    const [, body] = /^\s*body\s*=(.*)$/is.exec(option) ?? [];
    return body === undefined ? option : `body=${printable(body.trim()).replaceAll(',', '%2C')}`;
  };
  const text = [route, ...options.map(encodeOption)].join(';').replace(/\s/g, ' ');
  if (!/[^ -~]|,/.test(text)) return text;
  throw new TypeError(
    `monkey: ${show(rule)} cannot go in a header. Outside body, it must be ASCII with no comma. In a path, write %2C`,
  );
}

/** Checked `x-monkey` headers for a request: `monkey({ 'PUT /job/:id': '750/none' })`. */
export function monkey(rules: RuleTable, options: HeaderOptions = {}): MonkeyHeaders {
  checkOptions('monkey', { rules }, { rules: aRuleTable }, ['rules']);
  checkOptions('monkey', options, { secret: aSecret, id: aSecret });
  const parsed = parseRuleTable('monkey: rules', rules);
  parseArgument('monkey', () => checkRuleCount(parsed.length));

  const headers: MonkeyHeaders = {};
  if (parsed.length > 0) headers['x-monkey'] = parsed.map((rule) => encode(rule.text)).join(', ');
  if (options.secret) headers[SECRET_HEADER] = options.secret;
  if (options.id) headers[FIELD_HEADERS.id] = options.id;
  return headers;
}
