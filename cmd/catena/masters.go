package main

import "github.com/spf13/cobra"

func masterCommands() []*cobra.Command { return nil }
