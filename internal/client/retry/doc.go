// Package retry holds a client's rules: which member to ask, what to do with
// each answer, and whether an update may have taken effect. It has no clock,
// goroutine or network, so the client library and the simulator run the same rules.
//
// For each operation, the caller:
//
//  1. Makes a [Call] with [Query], [QueryOf] or [Update]. An update's number comes
//     from [Numbers.Open].
//  2. Calls [Call.Route] with its latest map, and follows the [Step].
//  3. Ends each try that it sent with just one of [Call.Answered] and
//     [Call.Unanswered], and follows that Step. It abandons a try when a new map
//     makes [Call.Misdirected] true, or after [Call.SilenceLimit] or [Call.AnswerLimit].
//  4. When the call fails or is given up, asks [Call.OutcomeUnknown] what to tell the user.
//  5. Passes an update's number to [Numbers.Close].
package retry
