// Package digest checks the body of an HTTP request against the digests that come
// with it, as headers or trailers: Content-MD5 (RFC 1864), Digest (RFC 3230), and
// Content-Digest and Repr-Digest (RFC 9530).
//
// All four are taken to cover the body as it arrives, so the caller must refuse
// Content-Range. It must also read to io.EOF before it acts on any of the body.
package digest
