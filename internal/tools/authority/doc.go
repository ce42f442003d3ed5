// Package authority is the certificate authority behind `catena certs`. It makes a
// folder of certificates, adds to it and renews them.
//
// Package security describes the folder and reads it. Only this package needs
// ca.key, the authority's own key, so masters, servers and clients can do without that file.
package authority
