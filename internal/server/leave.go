package server

import "context"

// leave ends a server that was asked to stop.
func (s *core) leave(context.Context) { s.fail(nil) }
