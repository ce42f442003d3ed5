package archive

import (
	"encoding/json"
	"io"
	"time"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/client/admin"
)

// Source gives a sink every object, as [admin.Client.Backup] does.
type Source func(admin.BackupSink) error

// WriteOptions are all optional. The functions are called on Write's goroutine.
type WriteOptions struct {
	Progress  func(volumesDone, volumes int, bytes int64)
	Restarted func(cause error) // a volume is taken again
}

// Write streams a backup to out. What it leaves there after an error does not pass [Check].
func Write(from Source, out io.Writer, opts WriteOptions) (Summary, error) {
	w := &writer{opts: opts, frames: newFrameWriter(out), buffer: make([]byte, maxPayloadBytes)}
	w.summary.Began = time.Now().UTC()
	if err := from(w); err != nil {
		return Summary{}, err
	}
	if err := w.frames.write(kindEnd, nil); err != nil {
		return Summary{}, err
	}
	return w.summary, w.frames.out.Flush()
}

// writer is an admin.BackupSink.
type writer struct {
	opts    WriteOptions
	frames  *frameWriter
	buffer  []byte
	summary Summary   // of the volumes that have ended
	volume  volumeEnd // the one under way
}

func writeJSON[T Origin | volumeEnd](w *frameWriter, k kind, record T) error {
	payload, err := json.Marshal(record)
	if err != nil {
		return err
	}
	return w.write(k, payload)
}

func (w *writer) Begin(cluster string, volumes int) error {
	w.summary.Cluster, w.summary.Volumes = cluster, volumes
	w.report()
	return writeJSON(w.frames, kindOrigin, w.summary.Origin)
}

func (w *writer) Object(info client.Info, value io.Reader) error {
	payload, err := encodeObject(info)
	if err != nil {
		return err
	}
	if err := w.frames.write(kindObject, payload); err != nil {
		return err
	}
	w.volume.Objects++
	for left := info.Size; left > 0; {
		data := w.buffer[:min(left, maxPayloadBytes)]
		if _, err := io.ReadFull(value, data); err != nil {
			return err
		}
		if err := w.frames.write(kindData, data); err != nil {
			return err
		}
		left -= int64(len(data))
		w.volume.Bytes += int64(len(data))
		w.report()
	}
	return nil
}

// Restart cannot take back what has gone down a pipe, so it tells the reader to pass over it.
func (w *writer) Restart(cause error) error {
	if w.opts.Restarted != nil {
		w.opts.Restarted(cause)
	}
	w.volume.Totals = Totals{}
	return w.frames.write(kindRestart, nil)
}

func (w *writer) EndVolume(version client.Version) error {
	ended := w.volume
	ended.Version = version
	w.summary.add(ended.Totals)
	w.volume = volumeEnd{Volume: ended.Volume + 1}
	w.report()
	return writeJSON(w.frames, kindVolume, ended)
}

func (w *writer) report() {
	if w.opts.Progress != nil {
		w.opts.Progress(w.volume.Volume, w.summary.Volumes, w.summary.Bytes+w.volume.Bytes)
	}
}
