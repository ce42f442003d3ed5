// Package security gives Catena's links mutual TLS 1.3, and their callers roles.
//
// A folder of certificates holds ca.crt, the bundle of trusted authorities;
// NAME.pem for each identity, with its certificate and its key, so that one
// rename renews both; and, only where certificates are issued, ca.key.
//
// A certificate's role is its one URI of the form catena:ROLE. Links check
// roles, and not host names: every cluster process is trusted alike, and may
// come back at any address.
//
// A process loads one Identity, and takes from it the options for each gRPC
// server and connection, or a tls.Config for anything else. A method that
// carries both queries and updates must also ask CallerRole about each update.
package security
