/**
 * The service details that the presets write. A field that is not configured is omitted, so the platform can supply it.
 */
export interface Service {
  readonly name?: string | undefined;
  readonly version?: string | undefined;
  readonly environment?: string | undefined;
  /** The Google Cloud project. */
  readonly projectId?: string | undefined;
}

export const UNKNOWN_SERVICE: Service = Object.freeze({});

/** A fixed service, or a runtime, whose service changes with its configuration. */
export type ServiceSource =
  Service | { readonly configuration: { readonly model: { readonly environment: { readonly service: Service } } } };

export const currentService = (source: ServiceSource): Service =>
  "configuration" in source ? source.configuration.model.environment.service : source;
