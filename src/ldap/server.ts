/** A person's entry in the directory. */
export interface LdapEntry {
  dn: string;
  /** Stays when the entry is renamed or moved, and is never another's. */
  id: string;
  username: string;
  nickname?: string;
  email?: string;
  mobile?: string;
  isDisabled: boolean;
}

/** An LDAP server or Active Directory. One that cannot answer gives a 503 `Refusal`, and never "not found". */
export interface LdapServer {
  /** The one entry that the filter finds for what was typed. */
  findByName(typed: string): Promise<LdapEntry | undefined>;
  /** If the filter would still find it, with the DNs of those configured groups that it is in. */
  findById(id: string): Promise<(LdapEntry & { groups: string[] }) | undefined>;
  /** The ids of a few of the entries that have this address. */
  idsByEmail(email: string): Promise<string[]>;
  /** With no entry it takes about as long, and says `wrong`. Active Directory tells of a right password that has `expired`. */
  checkPassword(entry: LdapEntry | undefined, password: string): Promise<'right' | 'wrong' | 'expired'>;
  /** Tries the service account and the base, and gives the configured groups that it cannot see. */
  inspect(): Promise<string[]>;
}
