import { z } from 'zod';
import type { Operation } from './operation.ts';

const errorAnswer = z.looseObject({
  error: z.string(),
  error_description: z.string().optional(),
  reason: z.string().optional(),
});

/** OpenAPI's security requirements, by an operation's `needs`. The empty one is for a public client. */
const SECURITY = {
  client: [{ client: [] }, {}],
  bearer: [{ bearer: [] }],
  admin: [{ bearer: ['menshen:admin'] }],
  account: [{ bearer: ['menshen:account'] }],
};

/** A parameter in a route's path, such as `:id`. */
const PATH_PARAMETER = /:(\w+)/g;

function schemaOf(schema: z.ZodType) {
  const { $schema, ...rest } = z.toJSONSchema(schema, { io: 'input' });
  return rest;
}

function pathParameters({ path }: Operation) {
  return [...path.matchAll(PATH_PARAMETER)].map(([, name]) => {
    const isWholeNumber = name === 'id' && path.startsWith('/admin/');
    const pattern = isWholeNumber ? '^\\d+$' : undefined;
    return { name, in: 'path', required: true, schema: { type: 'string', pattern } };
  });
}

function queryParameters({ query }: Operation) {
  if (!query) return [];
  const { properties = {}, required = [] } = schemaOf(query);
  return Object.entries(properties).map(([name, schema]) => ({
    name,
    in: 'query',
    required: required.includes(name),
    schema,
  }));
}

function headerParameters({ headers = [] }: Operation) {
  return headers.map((name) => ({ name, in: 'header', schema: { type: 'string' } }));
}

function requestBodyOf({ form, json, needs }: Operation) {
  const body = form ?? json;
  if (!body) return undefined;

  const content: Record<string, object> = {};
  if (form) content['application/x-www-form-urlencoded'] = { schema: schemaOf(body) };
  if (json || needs === 'account') content['application/json'] = { schema: schemaOf(body) };
  return { required: true, content };
}

function answerContentOf({ answer }: Operation) {
  if (!answer) return undefined;
  if (answer === 'image') return { 'image/png': {} };
  return { 'application/json': { schema: schemaOf(answer) } };
}

function describe(operation: Operation) {
  const { method, path, summary, needs, answer } = operation;
  const status = operation.status ?? (answer ? 200 : 204);
  return {
    operationId: `${method}${path.replace(/\W+/g, '_')}`,
    summary,
    security: needs ? SECURITY[needs] : [],
    parameters: [...pathParameters(operation), ...queryParameters(operation), ...headerParameters(operation)],
    requestBody: requestBodyOf(operation),
    responses: {
      [status]: { description: 'Done', content: answerContentOf(operation) },
      default: { $ref: '#/components/responses/Refusal' },
    },
  };
}

/** The OpenAPI document that describes these routes. */
export function openApiDocument(issuer: string, version: string, operations: Operation[]) {
  const paths: Record<string, Record<string, unknown>> = {};
  for (const operation of operations) {
    const path = operation.path.replace(PATH_PARAMETER, '{$1}');
    paths[path] = { ...paths[path], [operation.method]: describe(operation) };
  }

  return {
    openapi: '3.1.0',
    info: { title: 'Menshen', version },
    servers: [{ url: issuer }],
    paths,
    components: {
      responses: {
        Refusal: { description: 'Refused', content: { 'application/json': { schema: schemaOf(errorAnswer) } } },
      },
      securitySchemes: { client: { type: 'http', scheme: 'basic' }, bearer: { type: 'http', scheme: 'bearer' } },
    },
  };
}
