// A client as a Spring project keeps it: a row of `oauth_client_details`, or a mapping in application.yml.

import { columnKey } from '../transfer/read/row.ts';

/** For each field, the names that it goes by in tables and in YAML, once `columnKey` has simplified them. */
const FIELD_NAMES = {
  id: /^clientid$/,
  secret: /^(client)?secret$/,
  scopes: /^scopes?$/,
  grants: /^(authorized|authorization)?granttypes?$/,
  redirects: /^(webserver|registered)?redirectur[il]s?$/,
  resources: /^resourceids$/,
  authorities: /^authorities$/,
  accessTtl: /^accesstokenvalid(ity|ate)(seconds)?$/,
  refreshTtl: /^refreshtokenvalid(ity|ate)(seconds)?$/,
  autoApprove: /^autoapprove(scopes)?$/,
  information: /^additionalinformation$/,
  tenant: /^tenantid$/,
  deleted: /^(is)?del(eted?)?(flag|at|time)?$/,
  enabled: /^(is)?(enabled?|active)$/,
  disabled: /^(is)?(disabled?|locked|archived)$|^lockflag$/,
};

/** Our name for one of the things that Spring knows of a client. */
export type ClientField = keyof typeof FIELD_NAMES;

/** One of Spring's clients, with its values as they were read and not yet checked. */
export interface ClientDetails extends Partial<Record<ClientField, unknown>> {
  /** Its place in the source, for messages: a line, or a path in YAML. */
  where: string;
  /** Why its row could not be read. */
  problem?: string;
  /** The columns or keys that had a value, and are none of the fields. */
  ignored?: string[];
}

const FIELDS = Object.keys(FIELD_NAMES) as ClientField[];

/** The field that a column or a YAML key holds, if any. */
export function fieldOf(name: string): ClientField | undefined {
  const key = columnKey(name);
  return FIELDS.find((field) => FIELD_NAMES[field].test(key));
}
