/** A report's content, apart from whether it is shown as text or as HTML. */

export interface Column {
  /** Empty for a column that needs none. */
  readonly heading: string;
  readonly numeric?: boolean;
}

export interface TextTable {
  readonly columns: readonly Column[];
  readonly rows: readonly (readonly string[])[];
}

export interface Section {
  readonly heading?: string;
  readonly table?: TextTable;
  /** Sentences, shown after the table. */
  readonly notes?: readonly string[];
}

export interface Document {
  readonly title: string;
  readonly sections: readonly Section[];
}
