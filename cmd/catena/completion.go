package main

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/catenastore/catena/client"
)

// A shell waits for completions, so they are few and fast.
const (
	maxCompletions    = 200
	completionTimeout = 2 * time.Second
)

func addCompletion(root *cobra.Command) {
	for _, cmd := range root.Commands() {
		switch cmd.Name() {
		case "put", "get", "stat", "delete", "append", "incr", "list", "locate":
			cmd.ValidArgsFunction = completeID
		case "copy":
			cmd.ValidArgsFunction = func(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
				return completeID(cmd, args[min(1, len(args)):], typed) // the second argument is an ID too
			}
		case "uploads":
			cmd.ValidArgsFunction = cobra.NoFileCompletions
		case "import", "export":
			cmd.ValidArgsFunction = cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs)
		}
	}
	root.AddCommand(newCompletion())
}

func newCompletion() *cobra.Command {
	return &cobra.Command{
		Use:   "completion SHELL",
		Short: "Print a script that completes commands, flags and IDs",
		Long:  "Print a script that completes commands, flags and IDs in bash, zsh or fish.",
		Example: `  source <(catena completion bash)    # in ~/.bashrc; needs bash-completion
  source <(catena completion zsh)     # in ~/.zshrc, after compinit
  catena completion fish > ~/.config/fish/completions/catena.fish`,
		Args:      arguments(1, 1),
		ValidArgs: []string{"bash", "zsh", "fish"},
		RunE: func(cmd *cobra.Command, args []string) error {
			switch root, out := cmd.Root(), cmd.OutOrStdout(); args[0] {
			case "bash":
				return root.GenBashCompletionV2(out, true)
			case "zsh":
				return root.GenZshCompletion(out)
			case "fish":
				return root.GenFishCompletion(out, true)
			}
			return usagef("SHELL must be bash, zsh or fish, not %.80q", args[0])
		},
	}
}

// completeID offers IDs up to their next slash, as a shell does with paths.
func completeID(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
	directive := cobra.ShellCompDirectiveNoFileComp
	if applyEnvironment(cmd) != nil {
		return nil, directive
	}
	masters, err := masterAddresses(cmd)
	if err != nil || len(args) > 0 {
		return nil, directive
	}
	ctx, cancel := context.WithTimeout(cmd.Context(), completionTimeout)
	defer cancel()
	c, err := client.Dial(ctx, masters, client.WithCertificate(clientCertificate(cmd)))
	if err != nil {
		return nil, directive
	}
	defer c.Close() //nolint:errcheck // only read

	offers, err := offerIDs(ctx, c, typed)
	if err != nil { // offered only some IDs, the shell would fill in their common start, which others may not have
		return nil, directive
	}
	if slices.ContainsFunc(offers, func(offer string) bool { return strings.HasSuffix(offer, "/") }) {
		directive |= cobra.ShellCompDirectiveNoSpace
	}
	return offers, directive
}

func offerIDs(ctx context.Context, c *client.Client, typed string) (offers []string, err error) {
	for entry, err := range c.List(ctx, typed, client.Delimiter("/")) {
		if err != nil {
			return nil, err
		}
		if plainToAShell(entry.ID) {
			offers = append(offers, entry.ID)
		}
		if len(offers) > maxCompletions {
			return nil, errors.New("too many IDs to offer")
		}
	}
	return offers, nil
}

// plainToAShell keeps stored text from being run: completion scripts expand what they are given.
func plainToAShell(word string) bool {
	return showID(word) == word && !strings.ContainsAny(word, " !\"#$&'()*;<>?[\\]^`{|}~:") && !strings.HasPrefix(word, "_activeHelp_")
}
