package parts

import (
	"context"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/internal/stripe"
	"github.com/catenastore/catena/placement"
)

// Conn is what this package needs of a [dispatch.Conn].
type Conn interface {
	Do(context.Context, dispatch.Request) (*api.Reply, error)
	View() *dispatch.View
}

// Striping reports whether every server of the cluster knows stripes, and ranges of a part.
func Striping(conn Conn) bool { return conn.View().Protocol >= placement.StripedProtocol }

// AtHome returns a request about an upload, for the volume of the object's ID.
func AtHome(conn Conn, op api.Op, id string, parts *api.Parts) dispatch.Request {
	return dispatch.Request{Op: op, ID: id, Volume: conn.View().VolumeOf(id), Extras: &dispatch.Extras{Parts: parts}}
}

// address names the parts of one object.
type address struct {
	conn  Conn
	id    string
	home  uint64
	local bool // the parts are in the volume of the ID
}

func newAddress(conn Conn, id string, layout api.Layout) address {
	return address{conn: conn, id: id, home: stripe.Home(id), local: layout == api.Layout_LAYOUT_LOCAL}
}

func (a *address) volume(upload uint64, index uint32) placement.VolumeID {
	volumes := len(a.conn.View().Chains)
	if a.local {
		return stripe.HomeVolume(a.home, volumes)
	}
	return stripe.PartVolume(a.home, upload, index, volumes)
}

// request returns a request about one part, for the volume that holds it.
func (a *address) request(op api.Op, upload uint64, index uint32) dispatch.Request {
	parts := &api.Parts{Upload: upload, Index: index}
	r := dispatch.Request{Op: op, Volume: a.volume(upload, index), Extras: &dispatch.Extras{Parts: parts}}
	if a.local {
		r.ID = a.id
	} else {
		parts.Layout, parts.Home = api.Layout_LAYOUT_STRIPED, a.home
	}
	return r
}
