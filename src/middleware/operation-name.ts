// The names of a GraphQL or JSON-RPC call, which has the same method and path as all others of its service.
import { isOperationName } from '../rules/route';
import { isRecord } from '../support/checks';

const MOST_NAMES = 20;
const NAME = /^[a-z_]\w*$/i;

/** The name of the operation, if it has one, and then those of the fields at its root. */
function graphqlNames(document: string, wanted: string | undefined): string[] {
  const tokens = document.match(/"""[^]*?(?:"""|$)|"(?:[^"\\\n]|\\.)*"?|#.*|\.\.\.|\w+|[{}():@]/g) ?? [];
  const words = tokens.filter((token) => !/^["#]/.test(token));
  let [head, fields]: [string[], string[]] = [[], []];
  let [braces, brackets] = [0, 0];
  for (const [index, word] of words.entries()) {
    if (word === '(' || word === ')') brackets += word === '(' ? 1 : -1;
    else if (brackets > 0) continue;
    else if (word === '{') braces++;
    else if (word === '}' && --braces === 0) {
      const [type = 'query', name] = head;
      const isOperation = ['query', 'mutation', 'subscription'].includes(type);
      if (isOperation && (wanted === undefined || name === wanted)) return [name ?? '', ...fields];
      [head, fields] = [[], []];
    } else if (braces === 0) head.push(word);
    else if (braces === 1 && NAME.test(word) && words[index + 1] !== ':') {
      const before = words[index - 1] === 'on' ? words[index - 2] : words[index - 1];
      if (before !== '...' && before !== '@') fields.push(word);
    }
  }
  return wanted === undefined ? [] : [wanted];
}

export function isJsonRpc(call: unknown): call is { method: string; id?: unknown } {
  return isRecord(call) && typeof call.method === 'string' && ('jsonrpc' in call || ('params' in call && 'id' in call));
}

function namesOf(call: unknown): string[] {
  if (isJsonRpc(call)) return [call.method];
  if (!isRecord(call)) return [];
  const { query, operationName } = call;
  const wanted = typeof operationName === 'string' && operationName !== '' ? operationName : undefined;
  return graphqlNames(typeof query === 'string' ? query : '', wanted);
}

/** All that a step or a rule may call it by, with spaces between. A batch goes by the names of all its calls. */
export function operationNames(calls: unknown): string | undefined {
  const names = [calls].flat().slice(0, MOST_NAMES).flatMap(namesOf).filter(isOperationName);
  return [...new Set(names)].slice(0, MOST_NAMES).join(' ') || undefined;
}
