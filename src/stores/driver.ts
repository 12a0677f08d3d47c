// What each driver's file provides.

/** One installed copy of a driver's package. */
export interface DriverCopy {
  folder: string;
  major: number;
  /** The exports of another CommonJS file of this copy, by its path in the package. */
  load(file: string): unknown;
}

/** Gets the exports of a file once it has run. It may get the same exports again, so it patches with `wrap`. */
export type FileHook = (exports: never, copy: DriverCopy) => void;

export interface Driver {
  /** The `name` in its package.json, which an alias does not change. */
  name: string;
  /** The package that users know it by, if it is only a part of that. The two share one warning. */
  partOf?: string;
  /** The major versions that it knows. Any other is left alone, with one warning. */
  versions: number[];
  /** CommonJS files, by their path in the package. A version may lack some. */
  files: Record<string, FileHook>;
  /**
   * The same for ES modules. Node keeps no list of those, so they are looked for on disk and loaded, whether the app
   * uses them or not: name small files.
   */
  esmFiles?: Record<string, FileHook>;
  /** Hooks a client or module from the list form of `stores`. False if it is not of this driver. */
  hookListed(value: object): boolean;
}
