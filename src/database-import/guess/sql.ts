/** The words of either dialect that are reserved and turn up as names of tables and columns. */
const RESERVED =
  /^(user|group|groups|order|rank|key|role|system|desc|from|to|default|status|state|level|function|lock|locked|member|admin|end|table|check|condition|index|limit|option|references|grant|authorization)$/;

/** The name of a table or column as SQL. It is quoted only where it must be, so that a plan is easy to read. */
export function quoteName(dialect: string, name: string): string {
  const isReserved = RESERVED.test(name.toLowerCase());

  if (dialect === 'mysql') {
    if (!isReserved && /^[a-z_]\w*$/i.test(name)) return name;
    return `\`${name.replaceAll('`', '``')}\``;
  }
  // PostgreSQL would turn the capitals of an unquoted name into small letters.
  if (!isReserved && /^[a-z_][a-z\d_]*$/.test(name)) return name;
  return `"${name.replaceAll('"', '""')}"`;
}

/** A text as an SQL literal. */
export const quoteText = (text: string) => `'${text.replace(/['\\]/g, '$&$&')}'`;
