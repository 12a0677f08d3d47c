/** A rule that cannot be read. Its message is the cause. */
export class RuleError extends Error {
  override name = 'RuleError';
  /** The header that carried the rule, once that is known. */
  header = '';

  constructor(
    message: string,
    /** A right way to write it. */
    public example: string,
  ) {
    super(message);
  }
}

/** Runs a parser on text from a program, not from a request: a mistake there is a TypeError. */
export function parseArgument<T>(where: string, parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    if (!(error instanceof RuleError)) throw error;
    throw new TypeError(`${where}: ${error.message}. For example: ${error.example}`, { cause: error });
  }
}
