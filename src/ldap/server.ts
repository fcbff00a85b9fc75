/** A person's entry in the directory. */
export interface LdapEntry {
  dn: string;
  /** The entry's lasting id. It stays when the entry is renamed or moved, and is never another's. */
  id: string;
  username: string;
  nickname?: string;
  email?: string;
  mobile?: string;
  isDisabled: boolean;
}

/** An entry, with the DNs of those configured groups that it is in. */
export interface LdapEntryWithGroups extends LdapEntry {
  groups: string[];
}

/** An LDAP server or Active Directory. A server that cannot answer gives a 503 `Refusal`, and never "not found". */
export interface LdapServer {
  /** The entry that `ldap.filter` finds for what was typed. If it finds several, that counts as none. */
  findByName(typed: string): Promise<LdapEntry | undefined>;
  /** The entry with this id, if `ldap.filter` would still find it. */
  findById(id: string): Promise<LdapEntryWithGroups | undefined>;
  /** The ids of a few of the entries that have this address. */
  idsByEmail(email: string): Promise<string[]>;
  /**
   * Tries a password for an entry. With no entry it takes about as long, and says `wrong`. Only Active Directory says `expired`,
   * of a password that is right but must be changed.
   */
  checkPassword(entry: LdapEntry | undefined, password: string): Promise<'right' | 'wrong' | 'expired'>;
  /** Checks that the settings work, and gives the configured groups that the service account cannot see. */
  inspect(): Promise<string[]>;
}
