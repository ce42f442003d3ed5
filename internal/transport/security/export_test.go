package security

const (
	RereadAfter  = rereadAfter
	MaxFileBytes = maxFileBytes
)
