package main

import (
	"context"
	"errors"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/tools/tree"
	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/placement"
)

// putFlags become the options of an upload or a copy.
type putFlags struct {
	ifVersion   *versionCondition
	ifAbsent    bool
	ttl         period
	contentType string
	pairs       []string
}

func newPutFlags(cmd *cobra.Command) *putFlags {
	p, flags := &putFlags{ifVersion: ifVersionFlag(cmd)}, cmd.Flags()
	flags.BoolVar(&p.ifAbsent, "if-absent", false, "only if the object does not exist")
	flags.Var(&p.ttl, "ttl", "delete the object after this long, such as 90s, 12h or 30d (default: never)")
	flags.StringVar(&p.contentType, "content-type", "", "the value's media `type`, such as image/jpeg")
	flags.StringArrayVar(&p.pairs, "meta", nil, "a `name=value` pair to keep with the object; may be repeated")
	return p
}

func newPut() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "put ID [VALUE]",
		Short: "Create or replace an object",
		Long: `Create or replace an object. The value, of up to 5 TiB, is VALUE, or --file, or
else standard input. The object appears whole or not at all.

A pipe whose writer fails looks like one that has ended. --size tells them apart.`,
		Example: `  catena put greeting hello
  catena put photos/cat.jpg --file cat.jpg --content-type image/jpeg --meta by=ada
  tar -cz src | catena put backups/src.tgz --ttl 30d
  catena put lock mine --if-absent --ttl 30s`,
		Args: idAndArguments(1),
	}
	cluster, asJSON := remoteFlags(cmd, defaultTimeout), jsonFlag(cmd)
	fileFlag(cmd)
	p, flags := newPutFlags(cmd), cmd.Flags()
	var promised size
	flags.Var(&promised, "size", "store nothing unless the value has just this many bytes")

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		options, err := p.options(cmd)
		if err != nil {
			return err
		}
		in, err := openInput(cmd, args[1:])
		if err != nil {
			return err
		}
		defer in.Close() //nolint:errcheck // only read
		if flags.Changed("size") {
			in.size = int64(promised)
		}
		if in.size > client.MaxUploadBytes {
			return in.explain(tree.ErrTooLarge)
		}
		var version client.Version
		err = cluster.session(func(ctx context.Context, c *client.Client) (err error) {
			version, err = upload(ctx, c, args[0], in, cmd.ErrOrStderr(), options)
			return err
		})
		return reportPut(cmd, *asJSON, written{newJSONID(args[0]), version}, err)
	}
	return cmd
}

// reportPut ends a put or a copy that returned err.
func reportPut(cmd *cobra.Command, asJSON bool, result written, err error) error {
	switch {
	case errors.Is(err, context.Canceled) && !errors.Is(err, client.ErrOutcomeUnknown):
		return errors.New("interrupted, so nothing was stored")
	case err != nil || !asJSON:
		return err
	}
	return writeJSON(cmd.OutOrStdout(), result)
}

func upload(ctx context.Context, c *client.Client, id string, in *input, stderr io.Writer, options []client.UpdateOption) (client.Version, error) {
	var bar progress
	if !in.typed {
		bar = newByteProgress(stderr, "Storing", in.size)
	}
	defer bar.clear()
	return c.Upload(ctx, id, io.TeeReader(in, bar), append(options, withSize(in.size)...)...)
}

func withSize(bytes int64) []client.UpdateOption {
	if bytes == tree.UnknownSize {
		return nil
	}
	return []client.UpdateOption{client.WithSize(bytes)}
}

func (p *putFlags) options(cmd *cobra.Command) ([]client.UpdateOption, error) {
	options, ttl := p.ifVersion.conditions(), time.Duration(p.ttl)
	switch {
	case p.ifAbsent && options != nil:
		return nil, usagef("give --if-version or --if-absent, not both")
	case cmd.Flags().Changed("ttl") && (ttl <= 0 || ttl > placement.MaxTTL):
		return nil, usagef("--ttl must be above zero and at most 100y, not %s; without it the object stays for ever", &p.ttl)
	case p.ifAbsent:
		options = append(options, client.IfAbsent())
	}
	metadata := map[string]string{}
	for _, pair := range p.pairs {
		name, value, ok := strings.Cut(pair, "=")
		if !ok {
			return nil, usagef("--meta takes name=value, not %.80q", pair)
		}
		if _, repeated := metadata[name]; repeated {
			return nil, usagef("--meta gives %.80q twice", name)
		}
		metadata[name] = value
	}
	if err := wire.CheckAttributes(&api.Attributes{ContentType: p.contentType, Metadata: metadata}); err != nil {
		return nil, usageError{err}
	}
	// An attribute that no flag gives is left out, so that a copy keeps its source's.
	if cmd.Flags().Changed("content-type") {
		options = append(options, client.WithContentType(p.contentType))
	}
	if len(metadata) > 0 {
		options = append(options, client.WithMetadata(metadata))
	}
	return append(options, client.WithTTL(ttl)), nil
}
