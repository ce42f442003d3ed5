package master

import (
	"slices"

	"github.com/catenastore/catena/api"
)

// announcer serves api.Master, and tells watchers when the set of masters changes.
type announcer struct{ *clientService }

func (a announcer) Watch(request *api.WatchRequest, stream api.Master_WatchServer) error {
	return a.clientService.Watch(request, &announcingStream{Master_WatchServer: stream, master: a.master, newcomer: request.GetVersion() == 0})
}

type announcingStream struct {
	api.Master_WatchServer
	master   *master
	newcomer bool // the watcher knows only the addresses that it was given
	told     []string
}

// Send names the masters only if this one follows a leader, or the watcher has
// nothing to lose: a removed master would replace a good list with an old one.
func (s *announcingStream) Send(event *api.WatchEvent) error {
	event.Masters = nil
	if masters := s.master.masters(); !slices.Equal(masters, s.told) && (s.newcomer || (s.master.leader() != "" && s.master.filled())) {
		event.Masters, s.told = masters, masters
	}
	s.newcomer = false
	return s.Master_WatchServer.Send(event)
}
