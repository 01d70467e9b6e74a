// The types that the page's comments name. The API's come from its OpenAPI document, so a field or a route
// that it does not have fails the check.

import type { components, paths } from "./node_modules/.api";

type Schemas = components["schemas"];
/** A route's path with `{}` for each of its parameters, as the page's functions for paths give it. */
type Pattern<Path> = Path extends `${infer Head}{${string}}${infer Tail}`
  ? `${Head}{}${Pattern<Tail>}`
  : Path;
type Routes = { [Path in keyof paths as Path extends `/${infer Rest}` ? Pattern<Rest> : never]: paths[Path] };
type Operation<Path, Verb> = Routes[Path & keyof Routes][Lowercase<Verb & string> & keyof paths["/healthz"]];
type Json<Body> = Body extends { content: { "application/json": infer Value } } ? Value : never;
/** The names are checked but not the values, which the page sends as text for the service to parse. */
type Named<Fields> = { [Name in keyof Fields]?: unknown };

declare global {
  const Plot: typeof import("@observablehq/plot");
  type PlotOptions = import("@observablehq/plot").PlotOptions;
  type ScaleOptions = import("@observablehq/plot").ScaleOptions;

  type Api<Name extends keyof Schemas> = Schemas[Name];
  type Route = keyof Routes;
  type Method = "GET" | "POST" | "PUT" | "DELETE";

  type Asking<Path, Verb> = {
    method?: Verb;
    query?: Operation<Path, Verb> extends { parameters: { query?: infer Query } } ? Named<Query> : never;
    body?:
      | FormData
      | (Operation<Path, Verb> extends { requestBody?: infer Body } ? Named<Json<Body>> : never);
    signal?: AbortSignal;
    headers?: Record<string, string>;
    mayAskForKey?: boolean;
  };
  type Answer<Path, Verb> =
    Operation<Path, Verb> extends { responses: infer ByStatus }
      ? Json<ByStatus[keyof ByStatus & (200 | 201 | 202)]>
      : never;

  /** A model on its page. Questions go to the name that was `asked` for, and its changes call the `followers`. */
  type OpenModel = Api<"ModelInfo"> & {
    asked: string;
    followers: (() => unknown)[];
    /** What the user has set on its page, which is there again on coming back. */
    kept: { colour?: string; doubtful?: Record<string, string> };
    overview?: (label: string | null) => Promise<Api<"Overview">>;
  };
  /** A fit's own evaluation, a part of it, or one on test links. */
  type Results = Pick<Api<"Evaluation" | "EvaluationInfo">, "model" | "baselines" | "intervals">;
  type Visit = {
    id: string;
    query: URLSearchParams;
    signal: AbortSignal;
    show: (...content: unknown[]) => void;
    restart: () => void;
  };
}
