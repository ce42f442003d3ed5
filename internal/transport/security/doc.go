// Package security holds the part of Catena's mutual TLS 1.3 that a client needs as well
// as a master or a server: identities, roles and the dialling side of a connection.
//
// A folder of certificates holds ca.crt, the bundle of trusted authorities;
// NAME.pem for each identity, with its certificate and its key, so that one
// rename renews both; and, only where certificates are issued, ca.key.
//
// A certificate's role is its one URI of the form catena:ROLE. Links check
// roles, and not host names: every cluster process is trusted alike, and may
// come back at any address.
//
// A process loads one [Identity], and takes from it the options for each gRPC
// connection, or a tls.Config for anything else. Package access, under
// internal/daemon, accepts connections. Package authority, under internal/tools,
// issues certificates.
package security
